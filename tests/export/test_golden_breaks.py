"""The golden vectors of both targets notice a broken device. Each break is one changed phrase."""

import shutil

import pytest

from hdtorch import HDClassifier, export
from tests.export.building import QUICK, runtime
from tests.export.cases import small_band
from tests.support import require_tools, run

VERILOG_BREAKS = {
    "counters wrap upwards": ("hd_counters.v", "old != 8'h7F", "1'b1"),
    "counters wrap downwards": ("hd_counters.v", "old != 8'h80", "1'b1"),
    "features wrap": ("hd_features.v", "|scaled[SUM-1:FEATURE_BITS]", "1'b0"),
    "a tie goes to the last": (
        "hd_search.v",
        "distance < out_distance",
        "distance <= out_distance",
    ),
    "a class is its own rival": ("hd_search.v", "label != out_label && ", ""),
    "empty rows count": ("hd_search.v", "counts   <= filled", "counts   <= 1"),
    "an evicted row is lost": ("hd_merge.v", "vacating && book_word == 0", "vacating"),
    "an evicted row stays": ("hd_merge.v", "{state == STORE, ", "{1'b0, "),
    "a protected slot is evicted": ("hd_slots.v", "wide_slot + 1 > PROTECTED", "1"),
    "known contexts are new": ("hd_slots.v", " && book_word != key", ""),
    "counters' ties are not drawn": ("hd_merge.v", "counter == 0 ? random_bit : ", ""),
    "a damaged dump is loaded": ("hd_dump.v", "op == LOAD && !was_checked", "1'b0"),
}
STEP = "HD_READ(steps[bits & 15u])"
SIGNS = "0x80808080u"
WRAPPING = f"((*counters & ~{SIGNS}) + ({STEP} & ~{SIGNS})) ^ ((*counters ^ {STEP}) & {SIGNS})"
MASKING = "((uint32_t)sums[kind] >> shift & largest)"
C_BREAKS = {
    "counters wrap": ("hd_learn.c", f"hd_step_bytes(*counters, {STEP})", WRAPPING),
    "features wrap": ("hd_features.c", "hd_least((uint32_t)sums[kind] >> shift, largest)", MASKING),
    "a tie goes to the last": (
        "hd_search.c",
        "distance < nearest.best",
        "distance <= nearest.best",
    ),
    "an evicted row is lost": ("hd_slots.c", "memory->superimpose(state, &leaving);", ""),
    "an evicted row stays": ("hd_slots.c", "hd_clear_row(state, row);", ""),
    "counters' ties are not drawn": ("hd_learn.c", "count == 0 ? ties >> bit & 1u : ", ""),
}


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """A small model with a protected slot, exported as it would be with no options."""
    chosen = {"dim": 24, "window_ms": 100, "separate_slots": 3, "eviction": "oldest"}
    model = HDClassifier.from_preset("moin2021-device", **chosen)
    folder = tmp_path_factory.mktemp("exports")
    for target in ("c", "verilog"):
        export.write(model.fit(small_band()), folder / target, target)
    return folder


def broken(source, folder, file, old, new):
    shutil.copytree(source, folder, dirs_exist_ok=True)
    (path,) = folder.glob(f"*/{file}")
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path


def test_the_unbroken_core_passes(exports):
    require_tools("iverilog", "make")
    assert "PASS" in run("make", "sim", cwd=exports / "verilog").stdout


@pytest.mark.parametrize("name", VERILOG_BREAKS)
def test_make_sim_fails(name, exports, tmp_path):
    require_tools("iverilog", "make")
    broken(exports / "verilog", tmp_path, *VERILOG_BREAKS[name])
    done = run("make", "sim", cwd=tmp_path, check=False)
    assert done.returncode and "FAIL" in done.stdout


@pytest.mark.parametrize("name", [None, *C_BREAKS])
def test_the_replay_of_c_fails_only_if_it_is_broken(name, exports, tmp_path):
    change = C_BREAKS.get(name, ("hd_slots.c", "#include", "#include"))
    source = broken(exports / "c", tmp_path, *change)
    others = [each for each in runtime(exports / "c", QUICK) if each.stem != source.stem]
    run("cc", "-Isrc", "-Iextras", "extras/replay.c", source, *others, "-lm", cwd=tmp_path)
    done = run("./a.out", cwd=tmp_path, check=False)
    assert done.stdout.startswith("PASS" if name is None else "FAIL")
