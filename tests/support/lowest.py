"""The lower bounds in pyproject.toml. `python -m tests.support.lowest` prints them as pins, for `make test-lowest`."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement


def lower_bounds():
    """By package, for the product and its extras. None for a package that has no bound."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extras = [each for name, listed in project["optional-dependencies"].items() if name != "dev" for each in listed]
    bounds = {}
    for requirement in map(Requirement, (*project["dependencies"], *extras)):
        if not requirement.marker or requirement.marker.evaluate():
            bound = next((each.version for each in requirement.specifier if each.operator == ">="), None)
            bounds[requirement.name] = bound or bounds.get(requirement.name)
    return bounds


if __name__ == "__main__":
    print("\n".join(f"{name}=={bound}" for name, bound in lower_bounds().items()))
