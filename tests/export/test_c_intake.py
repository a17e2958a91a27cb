"""From an ADC's readings and an interrupt to decisions."""

import re
import warnings
from ctypes import c_size_t

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, export
from hdtorch.nn import FixedPoint
from hdtorch.nn.fixed_point import narrow_codes
from tests.bad_signals import changed
from tests.export.building import on_cortex_m4, replays
from tests.export.cases import case
from tests.export.device import Device, Status, address, as_triples
from tests.support import real

ADS1299_MICROVOLTS = 4.5e6 / 24 / (2**23 - 1)
OFFSETS = np.array([30, -30, 12, 0, -5, 21, 30, -17]) * 1000.0


@pytest.fixture(scope="module")
def microvolts():
    """A band's real recordings, at a scale that is simulated."""
    return changed(real("electrode_shift", subject=1, context="training"), lambda x: 3.7 * x)


@pytest.fixture(scope="module")
def device(microvolts, tmp_path_factory):
    model = HDClassifier(dim=256).fit(microvolts.select(trial=[0, 1, 2]))
    return Device(model, tmp_path_factory.mktemp("device"))


def drifting(signal):
    """By 0.1 mV a second, at 200 Hz."""
    return signal + OFFSETS + np.arange(len(signal))[:, None] / 2


@pytest.mark.parametrize(("trained_with_offsets", "notch"), [(False, None), (True, 50)])
def test_a_24_bit_adc_with_30_millivolts_of_offset(
    trained_with_offsets, notch, microvolts, tmp_path
):
    train, clean = microvolts.select(trial=[0, 1, 2]), microvolts.select(trial=[3, 4])
    test, expected = changed(clean, drifting), HDClassifier(notch=notch).fit(train).score(clean)
    model = HDClassifier(notch=notch).fit(
        changed(train, lambda x: x + OFFSETS * trained_with_offsets)
    )
    device = Device(model, tmp_path, adc_scale=ADS1299_MICROVOLTS, adc_offset=-100)
    assert device.score(test) > expected - 0.02
    assert device.integer.pipeline.blueprint.fixed_point.scale >= 4  # Codes to a microvolt.

    readings = np.rint((test[0].signal.astype(float) + 100) / ADS1299_MICROVOLTS)
    device.library.hd_restart(device.state)
    assert device.push(readings).tolist() == as_triples(device.integer, test[0].signal)
    (tmp_path / "dump").write_bytes(device.dump())
    assert export.read_dump(model, tmp_path / "dump").decide(test) == device.integer.decide(test)


def test_without_the_adc_wide_codes_lose_their_offset_too(device, microvolts, tmp_path):
    test = changed(microvolts.select(trial=3), drifting)
    assert device.score(test) > device.score(microvolts.select(trial=3)) - 0.03
    device.integer.save(tmp_path / "model")
    model, signal = hdtorch.load(tmp_path / "model"), test[0].signal
    stream = model.stream()
    streamed = [each for chunk in np.array_split(signal, 77) for each in stream.push(chunk)]
    assert streamed == model.decide(signal)
    assert device.decide(signal).tolist() == as_triples(model, signal)


def test_a_signal_that_rides_the_edge_of_the_range_is_decided_as_well(device, microvolts):
    test, scale = microvolts.select(trial=3), device.integer.pipeline.blueprint.fixed_point.scale
    at_the_edge = changed(test, lambda signal: signal - signal[0] + 32767 / scale)
    assert device.score(at_the_edge) > device.score(test) - 0.03
    signal = at_the_edge[0].signal
    assert device.decide(signal).tolist() == as_triples(device.integer, signal)


def test_offsets_that_cost_the_codes_their_detail_are_warned_of(microvolts):
    with pytest.warns(UserWarning, match="give adc_scale"):
        export.quantize(HDClassifier(dim=64).fit(changed(microvolts, lambda x: x + OFFSETS)))
    with pytest.warns(UserWarning, match="check that it is in the units"):
        export.quantize(HDClassifier(dim=64).fit(microvolts), adc_scale=1000)
    with warnings.catch_warnings(action="error"):
        export.quantize(HDClassifier(dim=64).fit(microvolts))


@given(st.lists(st.integers(-(2**20), 2**20), min_size=1, max_size=30))
def test_narrowing_keeps_every_step_that_the_range_has_room_for(values):
    wide = torch.tensor(values).float()[:, None]
    codes = narrow_codes(FixedPoint(follows_offset=True), wide)[0][:, 0].tolist()
    assert codes[0] == (values[0] if -32768 <= values[0] <= 32767 else 0)
    for before, after, step in zip(codes, codes[1:], np.diff(values), strict=False):
        assert after == np.clip(before + step, -32768, 32767)


@pytest.mark.parametrize(
    ("source", "chosen", "adc"),
    [
        ("electrode_shift", {}, {"adc_scale": -0.37, "adc_offset": 512}),
        ("25 Hz", {"signal": "envelope"}, {"adc_scale": 0.7}),
    ],
)
def test_a_16_bit_adc_of_any_scale(source, chosen, adc, tmp_path):
    model, data = case(source, "default", dim=256, **chosen)
    export.write(model, tmp_path, data=data, **adc)
    assert replays(tmp_path) and "\ns " in (tmp_path / "extras/golden.txt").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adc_scale": 0}, "one step of the ADC"),
        ({"adc_scale": 1e9}, "one step of the ADC"),
        ({"adc_scale": 1, "adc_offset": 1e12}, "no 32-bit reading"),
        ({"adc_offset": 1}, "needs adc_scale"),
        ({"adc_scale": 1, "target": "verilog"}, "only for an HD model with the target c"),
    ],
)
def test_an_adc_that_does_not_suit_is_refused(device, options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        export.write(device.integer, tmp_path, **options)


def test_a_model_that_knows_its_adc_is_only_for_c(device, tmp_path):
    with pytest.raises(InputError, match="adc_scale is only for"):
        export.write(export.quantize(device.integer, adc_scale=1), tmp_path, "images")


def test_the_quantized_extractor_is_plain_torch(device, microvolts):
    extractor = device.integer.pipeline.extractor
    signals = torch.from_numpy(drifting(microvolts[0].signal[:400])).view(2, 200, 8)
    one_by_one = torch.stack([extractor(each) for each in signals])
    assert torch.equal(torch.vmap(extractor)(signals), one_by_one)
    assert torch.equal(
        torch.compile(extractor, fullgraph=True, backend="eager")(signals), one_by_one
    )
    assert extractor(signals.to("meta")).shape == one_by_one.shape


class Queue:
    def __init__(self, device, samples, bits=32):
        self.library, self.suffix = device.library, "32" if bits == 32 else ""
        self.memory, self.ring = device.memory("queue_bytes"), np.zeros((samples, 8), f"int{bits}")
        device.power_up()
        self.status = self._call("queue_init", device.state, address(self.ring), c_size_t(samples))

    def _call(self, name, *arguments):
        return Status(
            getattr(self.library, f"hd_{name}{self.suffix}")(address(self.memory), *arguments)
        )

    def enqueue(self, readings):
        block = np.ascontiguousarray(readings, self.ring.dtype)
        return self._call("enqueue", address(block), c_size_t(len(block)))

    def drained(self):
        """The decisions, with ``None`` for an overrun."""
        found, decision = [], np.zeros(3, np.int32)
        while status := self.library.hd_poll(address(self.memory), address(decision)):
            found.append(None if status == Status.OVERRUN else decision.tolist())
        return found


@settings(max_examples=20)
@given(st.integers(2, 40), st.sampled_from([16, 32]), st.randoms(use_true_random=False))
def test_blocks_of_any_size_give_what_pushing_gives(device, microvolts, samples, bits, random):
    signal = microvolts[0].signal[:150]
    expected, readings = as_triples(device.integer, signal), device.readings(signal)
    queue, found, waiting = Queue(device, samples, bits), [], 0
    while len(readings):
        block, readings = np.split(readings, [random.randint(1, samples - 1)])
        if waiting + len(block) >= samples:
            found, waiting = found + queue.drained(), 0
        assert queue.enqueue(block) == Status.OK
        waiting += len(block)
    assert found + queue.drained() == expected


def test_an_overrun_is_reported_where_it_happened_and_no_window_spans_it(device, microvolts):
    signal, queue = microvolts[0].signal, Queue(device, 75)
    readings = device.readings(signal)
    assert queue.enqueue(readings[:73]) == Status.OK
    assert queue.enqueue(readings[73:75]) == queue.enqueue(readings[75:76]) == Status.OVERRUN
    assert queue.drained() == [*as_triples(device.integer, signal[:73]), None]
    assert queue.enqueue(readings[76:150]) == Status.OK
    assert queue.drained() == as_triples(device.integer, signal[76:150])


def test_a_queue_that_is_too_short_or_of_the_other_width_is_refused(device):
    assert Queue(device, 1).status == Status.SIZE
    queue = Queue(device, 9)
    queue.suffix = ""
    assert queue.enqueue(np.zeros((1, 8))) == Status.SIZE


@pytest.mark.parametrize("adc", [{}, {"adc_scale": 1e-6}])
def test_a_real_timer_interrupt_feeds_the_main_loop(adc, tmp_path):
    model, data = case("contraction_intensity", "default")
    export.write(model, tmp_path, data=data, **adc)
    printed = on_cortex_m4(tmp_path, "extras/firmware/interrupt.c", shift=4)
    signal = data[0].signal[: 8 * model.step_samples]
    expected = [
        (str(each.label), str(each.distance))
        for each in export.quantize(model, **adc).decide(signal)
    ]
    assert re.findall(r"(.*) at distance (\d+)", printed.partition("overruns: ")[0]) == expected
    assert re.findall(r"overruns.*: (\d+)", printed) == ["0", "1", "0"]
