"""The posterior search, which keeps a belief over direction and designs each probe from it."""

from idbs_hw.search.posterior.search import Posterior

__all__ = ["Posterior"]
