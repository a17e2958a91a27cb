"""A user's encoder describes itself, or is refused by name."""

import json

import numpy as np
import pytest
import torch

import hdtorch
from hdtorch import InputError, export, nn, ops
from tests.support import require_tools, run


class Thresholds(nn.Encoder):
    def __init__(self):
        super().__init__(channels=8, dim=64, ngram=5)
        self.register_buffer("limits", torch.zeros(8, 8, dtype=torch.int32))

    def calibrate(self, features, starts, labels):
        self.limits.copy_(5 * features.float().quantile(torch.linspace(0.1, 0.9, 8), dim=0))

    def forward(self, features):
        sums = features.unfold(-2, self.ngram, 1).sum(-1)
        return ops.pack((sums.unsqueeze(-2) > self.limits).flatten(-2))


class DescribedThresholds(Thresholds):
    def device_tables(self):
        return {"limits": self.limits}


class WhitenedWithoutLabels(nn.WhiteningEncoder):
    def calibrate(self, features, starts, labels):
        super().calibrate(features, starts, torch.zeros_like(labels))


class Inverted(nn.WhiteningEncoder):
    def forward(self, features):
        return ~super().forward(features)


class Reversed(nn.SpatioTemporalEncoder):
    def forward(self, features):
        return super().forward(features.flip(-1))


class Clipping(nn.SpatioTemporalEncoder):
    def forward(self, features):
        return super().forward(features.minimum(4 * features.sum(-1, keepdim=True) // 8 + 1))


def fitted(encoder, data, **settings):
    return hdtorch.HDClassifier(features="mav", encoder=encoder, **settings).fit(data)


@pytest.mark.parametrize(
    "encoder", [Thresholds(), Inverted(8, 64), Reversed(8, 64), Clipping(8, 64)], ids=type
)
@pytest.mark.parametrize("feature_bits", [None, 16])
def test_one_without_a_true_description_is_refused(encoder, feature_bits, simulated, tmp_path):
    model = fitted(encoder, simulated, feature_bits=feature_bits)
    with pytest.raises(InputError, match=f"{type(encoder).__name__} has no device code"):
        export.write(model, tmp_path / "out", "images")
    assert not (tmp_path / "out").exists()


def test_its_tables_are_written_as_images(simulated, tmp_path):
    model = fitted(DescribedThresholds(), simulated, feature_bits=16)
    assert export.quantize(model).decide(simulated) == model.decide(simulated)
    export.write(model, tmp_path, "images")
    written = np.fromfile(tmp_path / "encoder_limits.bin", "<i4").reshape(8, 8)
    assert written.any()
    assert np.array_equal(written, model.pipeline.encoder.limits)
    tables = json.loads((tmp_path / "memory_map.json").read_bytes())["tables"]
    assert {"encoder_limits", "prototypes"} <= tables.keys()


@pytest.mark.parametrize("target", ["c", "verilog"])
def test_targets_that_need_code_refuse_it(target, simulated, tmp_path):
    model = fitted(DescribedThresholds(), simulated, feature_bits=16)
    with pytest.raises(InputError, match=r"encoder DescribedThresholds; export .* images"):
        export.write(model, tmp_path, target)


def test_it_must_have_been_calibrated_on_integers(simulated):
    with pytest.raises(InputError, match=r"DescribedThresholds .* feature_bits=16"):
        export.quantize(fitted(DescribedThresholds(), simulated))


@pytest.mark.parametrize(
    "tables",
    [
        {"../limits": torch.ones(2, dtype=torch.int8)},
        {"limits": torch.ones(2)},
        {"limits": torch.ones(2, 2, 2, dtype=torch.int8)},
        {"limits": torch.ones(0, dtype=torch.int8)},
        {"limits": [1, 2]},
        [torch.ones(2, dtype=torch.int8)],
    ],
)
def test_a_table_that_no_image_can_hold_is_refused(tables, simulated, tmp_path):
    class Odd(Thresholds):
        def device_tables(self):
            return tables

    with pytest.raises(InputError, match="Odd"):
        export.write(fitted(Odd(), simulated, feature_bits=16), tmp_path, "images")


def test_a_subclass_that_only_calibrates_differently_runs_in_c(simulated, tmp_path):
    require_tools("make", "cc")
    export.write(fitted(WhitenedWithoutLabels(8, 256), simulated), tmp_path, data=simulated)
    assert "PASS" in run("make", "test", cwd=tmp_path).stdout


def test_other_parts_are_refused_by_name(simulated):
    def peak(segments):
        return segments.abs().amax(-2)

    class Always(nn.Context):
        pass

    for name, parts in {
        "peak": {"features": ["mav", peak]},
        "Always": {"context": Always()},
    }.items():
        with pytest.raises(InputError, match=f"{name} has no device code"):
            export.quantize(hdtorch.HDClassifier(dim=64, **parts).fit(simulated))


def test_a_changed_forward_with_tables_must_be_trained_on_integers_too(simulated):
    class Tabled(Inverted):
        def device_tables(self):
            return {"centre": self.projection.centre}

    with pytest.raises(InputError, match="feature_bits=16"):
        export.quantize(fitted(Tabled(8, 64), simulated))


def test_tables_that_a_device_would_read_differently_are_refused(simulated, tmp_path):
    class FractionalFloor(nn.WhiteningEncoder):
        def calibrate(self, features, starts, labels):
            super().calibrate(features, starts, labels)
            self.floor.fill_(1.9)

    with pytest.raises(InputError, match="FractionalFloor gives other bits"):
        export.write(fitted(FractionalFloor(8, 256), simulated, feature_bits=16), tmp_path)


def test_loading_refuses_an_encoder_of_other_sizes(simulated, tmp_path):
    fitted(Reversed(8, 64), simulated).save(tmp_path / "model")
    with pytest.raises(InputError, match="ngram=5, and this one has 64 and 3"):
        hdtorch.load(tmp_path / "model", encoder=Reversed(8, 64, ngram=3))
