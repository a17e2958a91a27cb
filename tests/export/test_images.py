"""Each image read back by a tool that we did not write."""

import json

import numpy as np
import pytest

from hdtorch import InputError, export, ops
from tests.export.cases import case
from tests.support import require_tools, run


@pytest.fixture(
    params=[(32, "little", 0), (16, "big", 0x0800_0000), (64, "little", 64), (8, "big", 3)]
)
def images(request, tmp_path):
    model = case("simulated", "zhou2021", dim=316, superposition="merge")[0]
    options = dict(zip(("word_bits", "byte_order", "base_address"), request.param, strict=True))
    export.write(model, tmp_path, "images", **options)
    return model, json.loads((tmp_path / "memory_map.json").read_text())


def words_of(content, layout):
    size = layout["word_bits"] // 8
    return [
        int.from_bytes(content[at : at + size], layout["byte_order"])
        for at in range(0, len(content), size)
    ]


def test_the_map_leads_to_the_models_bits(images, tmp_path):
    model, layout = images
    pipeline, memory = model.pipeline, (tmp_path / "memory.bin").read_bytes()
    expected = {
        "items": pipeline.encoder.items.vectors,
        "prototypes": pipeline.memory.prototypes.flatten(0, 1),
        "contexts": pipeline.context.vectors,
    }
    for name, vectors in expected.items():
        region = layout["tables"][name]
        content = memory[region["address"] - layout["base_address"] :][: region["bytes"]]
        bits = [
            word >> bit & 1
            for word in words_of(content, layout)
            for bit in range(layout["word_bits"])
        ]
        assert np.array_equal(
            np.reshape(bits, (len(vectors), -1))[:, :316], ops.unpack(vectors, 316)
        )
    assert {"masks", "positions", "levels"} < layout["tables"].keys()


@pytest.mark.parametrize("kind", ["memh", "memb"])
def test_icarus_reads_the_same_words(images, kind, tmp_path):
    require_tools("iverilog")
    words = words_of((tmp_path / "memory.bin").read_bytes(), images[1])
    (tmp_path / "read.v").write_text(
        f"module read; reg [{images[1]['word_bits'] - 1}:0] m[0:{len(words) - 1}]; integer i;\n"
        f'initial begin $read{kind}("memory.{kind}", m);\n'
        f"for (i = 0; i < {len(words)}; i = i + 1) $display(m[i]); end endmodule\n"
    )
    run("iverilog", "read.v", cwd=tmp_path)
    assert list(map(int, run("vvp", "a.out", cwd=tmp_path).stdout.split())) == words


def test_srecord_reads_the_same_bytes(images, tmp_path):
    require_tools("srec_cat")
    layout, memory = images[1], (tmp_path / "memory.bin").read_bytes()
    run(
        "srec_cat",
        "memory.hex",
        "-intel",
        "-offset",
        -layout["base_address"],
        "-o",
        "hex.out",
        "-binary",
        cwd=tmp_path,
    )
    assert (tmp_path / "hex.out").read_bytes() == memory
    if layout["word_bits"] <= 32:
        run("srec_cat", "memory.mif", "-mif", "-o", "mif.out", "-binary", cwd=tmp_path)
        from_mif = words_of((tmp_path / "mif.out").read_bytes(), layout | {"byte_order": "little"})
        assert from_mif == words_of(memory, layout)


def test_the_coe_file_lists_the_same_words(images, tmp_path):
    radix, vector, _ = (tmp_path / "memory.coe").read_text().split(";")
    assert radix == "memory_initialization_radix=16"
    listed = [int(word, 16) for word in vector.partition("=")[2].split(",")]
    assert listed == words_of((tmp_path / "memory.bin").read_bytes(), images[1])


def test_whitening_coefficients_and_evolved_circuits_are_there(tmp_path):
    model, rows = case("simulated", "default")[0], case("simulated", "fur")[0]
    export.write(model, tmp_path / "hd", "images")
    export.write(rows, tmp_path / "fur", "images")
    matrix = model.pipeline.encoder.projection.matrix.T.flatten()
    assert np.fromfile(tmp_path / "hd/matrix.bin", np.int8).tolist() == matrix.tolist()
    assert np.array_equal(
        np.fromfile(tmp_path / "fur/circuits.bin", "<i4"), rows.state.circuits.ravel()
    )


def test_a_misaligned_base_is_refused(model, tmp_path):
    with pytest.raises(InputError, match="multiple of the word"):
        export.write(model, tmp_path, "images", base_address=2)
