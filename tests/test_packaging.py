"""An editable install finds every folder, and a wheel only those that are listed."""

import tomllib

from tests.support import ROOT


def test_every_package_is_listed_for_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    setup = project["tool"]["setuptools"]
    folders = {file.parent.relative_to(ROOT) for file in (ROOT / "hdtorch").rglob("*.py")}
    packages = {".".join(folder.parts) for folder in folders}
    assert packages | set(setup["package-dir"]) == set(setup["packages"])
