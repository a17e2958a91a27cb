"""Programs that were written for a release keep working. Each release is taken from git."""

import os
import re
import shutil
import sys
import textwrap
from pathlib import Path

import pytest
import torch
from lightning import LightningModule

import hdtorch
from tests.support import ROOT, require, require_module, require_tools, run

RELEASES = ["e7c76da", "c28bb24"]
HERE = Path(__file__).parent
MODELS = ROOT / "tests/formats/1"
# For each release's C program, the format of its stored model and the options of its export.
C_EXPORTS = {"e7c76da": ("1", {}), "c28bb24": ("3", {"adapt": True})}


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """A folder from which that release can be imported."""
    require_tools("git")
    folder = tmp_path_factory.mktemp("release")
    archive = folder / "release.zip"
    archived = run("git", "archive", "-o", archive, request.param, cwd=ROOT, check=False)
    require(archived.returncode == 0, f"the commit {request.param} (git fetch --unshallow)")
    shutil.unpack_archive(archive, folder)
    shutil.copytree(folder / "export", folder / "hdtorch/targets")
    shutil.copytree(folder / "recipes", folder / "hdtorch/recipes")
    return folder


def public_names(package, folder):
    """What an ``__all__`` lists, and what the API page names."""
    pages = " ".join(page.read_text(encoding="utf-8") for page in folder.glob("docs/api/*.md"))
    pages += (folder / "docs/api.md").read_text(encoding="utf-8")
    names = set(re.findall(r"(?:auto(?:class|function|exception):: |~)hdtorch\.([\w.]+)", pages))
    waiting = [package]
    while waiting:
        module = waiting.pop()
        waiting += [each for each in module.modules.values() if not each.is_alias]
        names |= {f"{module.path}.{name}".removeprefix("hdtorch.") for name in module.exports or []}
    return sorted(names)


def breaks_programs(change):
    if change.kind.name == "OBJECT_REMOVED" and change.obj.parent.name == "HDModule":
        # A hook that is no longer overridden is still there, in a class unknown to griffe.
        return not hasattr(LightningModule, change.obj.name)
    # griffe compares the source text of attributes' values, which any rewrite changes.
    return change.kind.name != "ATTRIBUTE_CHANGED_VALUE"


def python_breaks(release, checkout):
    import griffe

    old, new = (
        griffe.load("hdtorch", search_paths=[folder], resolve_aliases=True, try_relative_path=False)
        for folder in (release, checkout)
    )
    breaks = []
    for name in public_names(old, release):
        if old[name].is_module:
            continue
        # griffe compares modules, and takes every name without an underscore for public.
        before, after = griffe.Module("public"), griffe.Module("public")
        before.members["it"] = old[name].final_target if old[name].is_alias else old[name]
        try:
            after.members["it"] = new[name].final_target if new[name].is_alias else new[name]
        except KeyError:
            breaks.append(f"{name} was removed")
            continue
        before.exports = ["it"]
        before.members["it"].public = True
        for change in filter(breaks_programs, griffe.find_breaking_changes(before, after)):
            breaks.append(f"{change.obj.path}: {change.kind.value}")
    return breaks


def test_python_names_and_signatures_are_kept(release):
    require_module("griffe")
    assert python_breaks(release, ROOT) == []


@pytest.mark.slow
def test_a_name_can_be_imported_from_the_module_that_defined_it(release):
    require_module("griffe")
    import griffe

    old = griffe.load(
        "hdtorch", search_paths=[release], resolve_aliases=True, try_relative_path=False
    )
    objects = [old[name] for name in public_names(old, release) if not old[name].is_module]
    paths = {each.canonical_path for each in objects}
    assert paths & {"hdtorch.models.stream.Stream", "hdtorch.models.decisions.stream.Stream"}
    imports = ["from {} import {}".format(*path.rsplit(".", 1)) for path in sorted(paths)]
    checks = ["import hdtorch.models.footprint", "hdtorch.models.footprint(superposition='mask')"]
    # Each of the moved packages is entered through its old path, in a new process.
    run(sys.executable, "-c", "\n".join([*reversed(imports), *checks]))


@pytest.mark.parametrize("release", RELEASES[:1], indirect=True)
def test_that_check_notices_breaks(release, tmp_path):
    require_module("griffe")
    package = shutil.copytree(release / "hdtorch", tmp_path / "hdtorch")
    for file, old, new in [
        ("models/base.py", "def score(", "def rate_it("),
        ("data/simulator.py", "    rings: int = 1,\n", ""),
        ("nn/__init__.py", "BlockFeatures", "Blocks"),
    ]:
        source = (package / file).read_text(encoding="utf-8")
        (package / file).write_text(source.replace(old, new), encoding="utf-8")
    found = " ".join(python_breaks(release, tmp_path))
    assert all(name in found for name in ("score", "simulate", "nn.BlockFeatures was removed"))


@pytest.mark.slow
def test_flags_settings_recipes_and_ports_are_kept(release):
    def surface(folder):
        environment = os.environ | {"PYTHONPATH": str(folder)}
        done = run(sys.executable, HERE / "surface.py", MODELS, env=environment)
        source, *lines = done.stdout.splitlines()
        assert Path(source).is_relative_to(folder)
        return set(lines)

    promised = surface(release)
    assert {
        "fur port 0: input  clk",
        "Settings takes items=rule90",
        "Timeline has span=5",
    } < promised
    assert promised - surface(ROOT) == set()


@pytest.mark.parametrize("commit", RELEASES)
def test_a_c_program_builds_and_prints_the_same(commit, tmp_path):
    require_tools("cc")
    version, options = C_EXPORTS[commit]
    stored = hdtorch.load(MODELS.with_name(version) / "default.safetensors")
    hdtorch.export.write(stored, tmp_path, name="hand", **options)
    sources = [HERE / f"{commit}.c", *tmp_path.glob("src/*.c")]
    strict = "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"
    run("cc", *strict, f"-I{tmp_path / 'src'}", *sources, "-o", tmp_path / "program")
    assert run(tmp_path / "program").stdout == (HERE / f"{commit}.txt").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_bench_of_a_release_passes_on_the_ports_that_it_knew(release, tmp_path):
    require_tools("iverilog", "make")
    program = """
        import hdtorch
        band = hdtorch.simulate(gestures=3, positions=2, trials=1, channels=3, seconds=1, rate=60)
        model = hdtorch.HDClassifier.from_preset("moin2021-device", dim=24, context="orthogonal")
        with hdtorch.ops.use_backend("reference"):  # Its kernels would be compiled each time.
            hdtorch.export.quantize(model.fit(band), spare_slots=0).save("model.safetensors")
            hdtorch.export.write(hdtorch.load("model.safetensors"), "old", "verilog", spare_slots=0)
    """
    environment = os.environ | {"PYTHONPATH": str(release)}
    run(sys.executable, "-c", textwrap.dedent(program), env=environment, cwd=tmp_path)
    stored = hdtorch.load(tmp_path / "model.safetensors")
    hdtorch.export.write(stored, tmp_path / "new", "verilog", spare_slots=0)
    shutil.copytree(tmp_path / "old/bench", tmp_path / "new/bench", dirs_exist_ok=True)
    assert "PASS" in run("make", "sim", cwd=tmp_path / "new").stdout


def test_a_feature_that_keeps_state_is_the_one_that_saw_the_training_data(simulated):
    class RelativeToTheFirst:
        unit = None

        def __call__(self, segments):
            amplitudes = segments.abs().mean(-2)
            self.unit = self.unit or float(amplitudes.mean())
            return amplitudes / self.unit

    down = simulated.select(context="down")
    model = hdtorch.HDClassifier(features=RelativeToTheFirst(), dim=512).fit(down)
    assert model.score(down.select(label="open")) > 0.9


def test_subclasses_may_use_any_name_that_was_free(simulated, tmp_path):
    class Wrist(hdtorch.HDClassifier):
        kind = "wrist"

    class Normalizing(hdtorch.nn.Encoder):
        def __init__(self):
            super().__init__(24, 24, 1)
            self.rescale = torch.nn.LayerNorm(24)

        def forward(self, features):
            return hdtorch.ops.pack(self.rescale(features) < 0)

    model = Wrist(encoder=Normalizing())
    model._device = "the left arm"
    model.fit(simulated).save(tmp_path / "model")
    assert hdtorch.load(tmp_path / "model", encoder=Normalizing()).labels == model.labels


def test_signals_may_come_from_any_container_with_an_index():
    class Ragged(torch.utils.data.Dataset):
        def __len__(self):
            return 2

        def __getitem__(self, index):
            return torch.rand([300, 400][index], 8)

    assert len(hdtorch.Recordings.from_arrays(Ragged(), rate=200)) == 2
