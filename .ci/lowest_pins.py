"""Print each of the project's dependencies, pinned to the lowest version that it allows."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if ">=" not in requirement.partition(";")[0]:
        sys.exit(f"{requirement} has no lowest version. Give it one with >= in pyproject.toml.")
    print(requirement.replace(">=", "==", 1))
