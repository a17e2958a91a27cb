"""A real recording, saved in the ways that people and programs save it."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdtorch import InputError, Recordings
from tests.support import real

NAMES = [f"EMG{n}" for n in range(1, 9)]
OPENBCI = (
    "%OpenBCI Raw EXG Data\n%Number of channels = 8\n%Sample Rate = 1000 Hz\n%Board = BoardCyton\n"
)
ESP32 = (
    "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\n"
    "configsip: 0, SPIWP:0xee\nmode:DIO, clock div:1\nload:0x3fff0030,len:1344\n"
    "ho 0 tail 12 room 4\nentry 0x400805f0\n"
    + "".join(f"\x1b[0;32mI ({n}) boot: segment {n}\x1b[0m\n" for n in range(60))
)
DELSYS = "Application:, Trigno Discover\nDate:, 1/2/2024\nLength (seconds):, 0.6\n"


@pytest.fixture(scope="module")
def signal():
    return real("contraction_intensity", subject=1, context="40P", trial=1)[2].signal[:600]


def table(signal, separator=",", header=None, before=None, after=None):
    rows = [
        [*([before(index)] if before else []), *map(str, row), *(after(index) if after else [])]
        for index, row in enumerate(signal)
    ]
    return "".join(
        separator.join(map(str, row)) + "\n" for row in ([header] if header else []) + rows
    )


def read(folder, content, name="a.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Recordings.from_files(folder / name, **{"rate": 1000} | options)


FORMS = {
    "plain": table,
    "semicolons": lambda s: table(s, ";"),
    "tabs": lambda s: table(s, "\t", NAMES),
    "spaces": lambda s: table(s, "   ").replace("\n", " \n  "),
    "decimal commas": lambda s: table(s, ";", NAMES).replace(".", ","),
    "decimal commas and tabs": lambda s: table(s, "\t").replace(".", ","),
    "quoted decimal commas": lambda s: (
        '"' + table(s, '"|"').replace(".", ",").replace("|", ",").replace("\n", '"\n"')[:-1]
    ),
    "byte-order mark": lambda s: table(s).encode("utf-8-sig"),
    "utf-16": lambda s: table(s, "\t", NAMES).encode("utf-16"),
    "utf-16 unmarked": lambda s: table(s).encode("utf-16-be"),
    "code page": lambda s: table(s, ";", [f"Kanal ä{n} (µV)" for n in range(8)]).encode("cp1252"),
    "windows": lambda s: table(s).replace("\n", "\r\n"),
    "old mac": lambda s: table(s).replace("\n", "\r"),
    "no last line end": lambda s: table(s).rstrip(),
    "title and units": lambda s: (
        "Trial 3, left arm\n\n" + ",".join(NAMES) + "\n" + table(s, header=["mV"] * 8)
    ),
    "comments": lambda s: "# one\n" + table(s[:99]) + "# marker 7\n" + table(s[99:]),
    "trailing separators": lambda s: table(s, header=NAMES).replace("\n", ",,\n"),
    "empty rows": lambda s: "\n" + table(s[:99]) + "\n,,,,,,,\n" + table(s[99:]) + "\n\n",
    "pandas index": lambda s: table(s, header=["", *range(8)], before=str),
    "unnamed index": lambda s: table(s, before=lambda i: i + 1),
    "unnamed time": lambda s: table(s, before=lambda i: 1.7e9 + i / 1000),
    "upper-case time": lambda s: table(s, header=["TIME", *NAMES], before=lambda i: i / 1000),
    "time stamps": lambda s: table(
        s, header=["stamp", *NAMES], before=lambda i: f"2024-01-02 10:00:00.{i:03}"
    ),
    "tuples": lambda s: "".join(f"({line})\n" for line in table(s, ", ").splitlines()),
    "numpy's arrays": lambda s: "".join(f"[ {line}]\n" for line in table(s, "  ").splitlines()),
    "lists in a cell": lambda s: (
        "time,emg\n"
        + "".join(f'{n / 1000},"[{line}]"\n' for n, line in enumerate(table(s).splitlines()))
    ),
    "units in cells": lambda s: table(
        [[f"{value} mV" for value in map(str, row)] for row in s], before=lambda i: f"{i} ms"
    ),
    "printed bytes": lambda s: "".join(f"b'{line}\\r\\n'\n" for line in table(s).splitlines()),
    "numpy's numbers": lambda s: "".join(f"{list(row)}\n" for row in s),
    "sparse last column": lambda s: table(
        s, header=[*NAMES, "remark"], after=lambda i: ["cough" * (i == 300)]
    ),
    "boot text": lambda s: ESP32 + table(s),
    "cut-off line": lambda s: table(s) + "0.12,0.3",
    "openbci": lambda s: (
        OPENBCI
        + table(
            s,
            ", ",
            [
                "Sample Index",
                *(f"EXG Channel {n}" for n in range(8)),
                "Accel Channel 0",
                "Accel Channel 1",
                "Accel Channel 2",
                "Other",
                "Timestamp (Formatted)",
            ],
            lambda i: float(i % 256),
            lambda i: [0.02, 0.5, 0.8, 0.0, f"2024-01-02 10:00:00.{i:03}"],
        )
    ),
    "delsys": lambda s: (
        DELSYS
        + table(
            s,
            ", ",
            ["X[s]", *(f"Avanti sensor {n}: EMG {n} [V]" for n in range(8))],
            lambda i: i / 1000,
        )
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_signal(form, signal, tmp_path):
    (recording,) = read(tmp_path, FORMS[form](signal))
    np.testing.assert_array_equal(recording.signal, signal)


@pytest.mark.parametrize(
    "form",
    ["upper-case time", "unnamed time", "time stamps", "openbci", "delsys", "units in cells"],
)
def test_the_rate_comes_from_the_file(form, signal, tmp_path):
    assert read(tmp_path, FORMS[form](signal), rate=None).rate == 1000
    with pytest.raises(InputError, match="recorded at 1000 Hz"):
        read(tmp_path, FORMS[form](signal), rate=200)


def with_line(signal, line):
    return table(signal[:99]) + line + "\n" + table(signal[99:])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda s: with_line(s, "1,2,,4,5,6,7,8"), "line 100, column 2.*missing"),
        (lambda s: with_line(s, "1,2,nan,4,5,6,7,8"), "line 100, column 2.*missing"),
        (lambda s: with_line(s, "1,2,oops,4,5,6,7,8"), "line 100, column 2: 'oops'"),
        (lambda s: with_line(s, "#DIV/0!,2,3,4,5,6,7,8"), "line 100, column 0: '#DIV"),
        (lambda s: with_line(s, '1,2",3,"4,5,6,7,8'), "line 100: a quotation mark"),
        (lambda s: with_line(s, "1,2,3 dB,4,5,6,7,8"), "line 100, column 2: .* ends in 'dB'"),
        (lambda s: with_line(s, "1,2,3"), "line 100, column 3"),
        (lambda s: with_line(s, "1,2,3,4,5,6,7,8,9,10"), "line 100: there are 10 values"),
        (lambda s: table(s, before=lambda i: i + 5 * (i >= 99)), "line 100.*there is a gap"),
        (
            lambda s: table(s, before=lambda i: f"2024-01-02T10:00:0{int(i >= 99)}.{i:03}Z"),
            "line 100.*there is a gap",
        ),
        (lambda s: table(s, after=lambda i: [i // 300]), "column 8 looks like labels"),
        (lambda s: "1,234;5,678\n2,345;1,000\n" * 200, "line 1.*thousands"),
        (lambda s: "", "no rows of numbers"),
    ],
)
def test_doubt_gives_the_file_line_and_cause(make, cause, signal, tmp_path):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        read(tmp_path, make(signal))


def test_cells_in_several_units_are_brought_to_the_first(tmp_path):
    data = read(tmp_path, "EMG,label\n" + "1.5 mV,a (2)\n-250 uV,a (2)\n0.002 V,a (2)\n" * 20)
    assert data[0].signal[:3, 0].tolist() == [1.5, -0.25, 2] and data[0].label == "a (2)"


def test_a_greeting_is_no_header(signal, tmp_path):
    assert read(tmp_path, "EMG ready\n" + table(signal[:, :2], " ")).channels == 2


def test_gaps_can_cut_the_recording(signal, tmp_path):
    data = read(tmp_path, table(signal, before=lambda i: i + 5 * (i >= 300)), gaps="split")
    assert [len(each.signal) for each in data] == [300, 300] and "gaps" in str(data.notes)


def test_a_label_column_is_cut_into_trimmed_trials(signal, tmp_path):
    text = table(signal, after=lambda i: [["rest", "Faust ü", "rest"][i // 200]])
    data = read(tmp_path, text, label_column=-1, trim_ms=20, min_trial_ms=100)
    assert [(each.label, each.trial) for each in data] == [("rest", 1), ("Faust ü", 1), ("rest", 2)]
    np.testing.assert_array_equal(data[1].signal, signal[220:380])
    with pytest.raises(InputError, match="encoding=cp1252"):
        read(tmp_path, text.encode("cp1252"), label_column=-1)
    assert (
        read(tmp_path, text.encode("cp1252"), label_column=-1, encoding="cp1252", min_trial_ms=0)[
            1
        ].label
        == "Faust ü"
    )


def test_columns_by_name_with_a_slower_accelerometer(signal, tmp_path):
    text = table(
        signal,
        header=[*NAMES, "x", "y", "z"],
        after=lambda i: [""] * 3 if i % 10 else [i % 70, 1, 2],
    )
    (recording,) = read(tmp_path, text, emg_columns=["emg3", 0], accel_columns=["X", "Y", "Z"])
    np.testing.assert_array_equal(recording.signal, signal[:, [2, 0]])
    assert recording.accel[:, 0].tolist() == [i // 10 * 10 % 70 for i in range(600)]


def test_a_table_of_events(signal, tmp_path):
    (tmp_path / "events.tsv").write_text("Onset\tDuration\tLabel\n0\t0.25\tfist\n0,3\t0,3\t2\n")
    data = read(tmp_path, table(signal), events=tmp_path / "events.tsv")
    assert [each.label for each in data] == ["fist", 2]
    np.testing.assert_array_equal(data[1].signal, signal[300:])


NOISE = st.sampled_from(
    [
        b",",
        b";",
        b"\n",
        b"\r",
        b'"',
        b"\0",
        b"\xff",
        b" ",
        b"\t",
        b"#",
        b"e999",
        b"-",
        b".",
        b"x",
        b"",
    ]
)


@given(
    st.sampled_from(sorted(FORMS)),
    st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 9), NOISE), max_size=6),
)
def test_fuzzed_text_is_read_or_refused_with_a_cause(signal, tmp_path_factory, form, edits):
    content = FORMS[form](signal[:40])
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for at, length, noise in edits:
        content[at : at + length] = noise
    try:
        data = read(tmp_path_factory.getbasetemp(), bytes(content))
    except InputError as error:
        assert "a.csv" in str(error) and "another format" not in str(error)
    else:
        assert all(np.isfinite(each.signal).all() for each in data)


@given(
    st.integers(2, 60),
    st.integers(1, 9),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["%d", "%.7e", "%.4f"]),
)
def test_any_written_matrix_reads_back(tmp_path_factory, rows, channels, separator, number):
    text = io.StringIO()
    np.savetxt(
        text, np.random.default_rng(rows).normal(0, 300, (rows, channels)), number, separator
    )
    expected = np.loadtxt(io.StringIO(text.getvalue()), delimiter=separator, ndmin=2)
    np.testing.assert_allclose(
        read(tmp_path_factory.getbasetemp(), text.getvalue())[0].signal, expected, rtol=1e-6
    )


@pytest.mark.parametrize("characters", [50, 700, 1 << 22])
def test_blocks_that_are_parsed_ahead_keep_their_order_and_lines(characters, tmp_path, monkeypatch):
    monkeypatch.setattr("hdtorch.data.readers.formats.text._BLOCK_CHARACTERS", characters)
    values = np.random.default_rng(0).integers(-99, 99, (500, 2))
    rows = [f"{left},{right}\n" for left, right in values]
    rows[200:200] = ["\n", "# a comment\n"]
    (tmp_path / "a.csv").write_text("".join(rows).rstrip())
    np.testing.assert_array_equal(Recordings.from_files(tmp_path, rate=100)[0].signal, values)
    rows[450] = "1,oops\n"
    (tmp_path / "a.csv").write_text("".join(rows))
    with pytest.raises(InputError, match="line 451, column 1"):
        Recordings.from_files(tmp_path, rate=100)
