"""The paper's experiment: both ends of a link, over thousands of channels at once."""

from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.study import run_study

__all__ = ["Cell", "run_study"]
