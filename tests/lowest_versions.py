"""Writes a constraints file that pins each dependency to the lowest version that is declared."""

import re
import sys
import tomllib
from pathlib import Path


def main(output):
    pyproject = Path(__file__).parents[1] / "pyproject.toml"
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra, needed in project["optional-dependencies"].items():
        if extra not in ("test", "dev"):
            requirements += needed

    pins = []
    for requirement in requirements:
        bounded = re.match(r"(?P<name>[\w-]+)(\[.*\])?>=(?P<lowest>[\d.]+)", requirement)
        if bounded is None:
            sys.exit(f"{requirement} declares no lowest version")
        pins.append(f"{bounded['name']}=={bounded['lowest']}\n")
    output.write_text("".join(pins), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
