"""After any calls, a model equals its saved self, and those that failed have left no trace.

Whatever faults it was shown, it still tells a flat signal, and its quantized copy is near it.
"""

import copy
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from hdtorch.export import quantize
from hdtorch.nn.context import context_key
from tests.bad_signals import RAIL, changed, reasons, setting
from tests.support import same_state

BAND = {"gestures": 4, "trials": 1, "seconds": 1, "rate": 200}
DATA = hdtorch.simulate(**BAND, positions=3)
TURNED = hdtorch.simulate(**BAND, positions=1, rotation=60)
PROBE = DATA[::5]
TWINS = "plumless", "buckeroo"  # Their CRCs are equal.


def in_context(recordings, context):
    return Recordings((replace(each, context=context) for each in recordings), DATA.rate)


MODELS = [
    ("default", {"separate_slots": 1}),
    ("default", {"context": "accelerometer", "exclude": [2]}),
    ("moin2021-device", {}),
    ("zhou2021", {"items": "random"}),
]
RECORDINGS = st.sampled_from(
    [
        TURNED,
        TURNED.select(label="rest"),
        TURNED.select(label="fist") + TURNED.select(label="fist"),
        DATA.select(context="up", label=["fist", "open"]),
        DATA.select(context="forward"),
        in_context(TURNED, None),
        in_context(TURNED, TWINS[0]) + in_context(TURNED, TWINS[1]),  # Fails after its first step.
        Recordings.from_arrays([TURNED[1].signal], rate=200),
        Recordings.from_arrays([TURNED[1].signal[:, :7]], rate=200),
        TURNED + Recordings.from_arrays([TURNED[1].signal[:9]], "short", rate=200),
    ]
)
FAULTS = st.sampled_from(
    [
        lambda data: data,
        lambda data: data,
        lambda data: changed(data, setting(RAIL, 7, 1), only=0),
        lambda data: changed(data, setting(-RAIL, slice(5, 7)), only=len(data) - 1),
        lambda data: changed(data, setting(0, slice(100, 180)), only=0),
        lambda data: changed(data, setting(0, channels=4)),
    ]
)
LAYOUTS = st.sampled_from([None, [3, 1, 4, 0, 5, 2, 7, 6], np.arange(8).reshape(4, 2), [0, 0, 9]])
CHANGES = st.sampled_from(
    [
        {"vote": 3},
        {"min_confidence": 0.1},
        {"context_source": "search"},
        {"reject": "untaught"},
        {"vote": 2, "dim": 9},
    ]
)


def behaves_alike(first, second):
    return same_state(first, second) and first.decide(PROBE) == second.decide(PROBE)


class Calls(RuleBasedStateMachine):
    @initialize(choice=st.sampled_from(MODELS), aligned=st.booleans())
    def start(self, choice, aligned):
        self.model = HDClassifier.from_preset(choice[0], dim=200, **choice[1])
        self.model.fit(in_context(DATA.select(context="down"), TWINS[0]))
        if aligned:
            self.model.align(TURNED, layout=range(8))
        self.stream = self.model.stream()

    def attempt(self, call):
        before = copy.deepcopy(self.model)
        try:
            refused = getattr(call(), "declined", None) is not None
        except InputError:
            refused = True
        assert not refused or behaves_alike(self.model, before)

    @rule(method=st.sampled_from(["fit", "update"]), recordings=RECORDINGS, fault=FAULTS)
    def train(self, method, recordings, fault):
        self.attempt(lambda: getattr(self.model, method)(fault(recordings)))

    @rule(factor=st.sampled_from([1000, 1 / 1000]))
    def update_in_another_unit(self, factor):
        before = copy.deepcopy(self.model)
        with pytest.raises(InputError, match="another unit"):
            self.model.update(changed(TURNED, lambda signal: factor * signal))
        assert behaves_alike(self.model, before)

    @rule(what=st.sampled_from([{"label": "fist"}, {"context": "up"}, {"context": "forward"}]))
    def forget(self, what):
        self.attempt(lambda: self.model.forget(**what))

    @rule(recordings=RECORDINGS, layout=LAYOUTS)
    def align(self, recordings, layout):
        self.attempt(lambda: self.model.align(recordings, layout))

    @rule(changes=CHANGES)
    def configure(self, changes):
        self.attempt(lambda: self.model.configure(**changes))

    @rule(
        recording=st.sampled_from(list(TURNED)),
        label=st.sampled_from(["fist", "new", None]),
        context=st.sampled_from([None, "up", TWINS[1], float("nan")]),
        fault=FAULTS,
    )
    def learn(self, recording, label, context, fault):
        self.stream.context, signal = context, fault(Recordings([recording], DATA.rate))[0].signal
        self.attempt(lambda: self.stream.learn(signal, label, recording.accel))

    @rule()
    def commit(self):
        self.stream.commit()

    @rule(missing=st.sampled_from(["_pipeline.memory.stored", "_extra_state"]))
    def load_a_broken_state(self, missing):
        before, state = copy.deepcopy(self.model), HDClassifier(dim=200).fit(TURNED).state_dict()
        del state[missing]
        with pytest.raises(RuntimeError, match="state_dict"):
            self.model.load_state_dict(state)
        assert behaves_alike(self.model, before)

    @rule(dtype=st.sampled_from([torch.float16, torch.float64]))
    def cast(self, dtype):
        self.model.to(dtype)

    @invariant()
    def equals_its_saved_self(self):
        with tempfile.TemporaryDirectory() as folder:
            self.model.save(Path(folder) / "m")
            loaded = hdtorch.load(Path(folder) / "m")
        assert behaves_alike(self.model, loaded)
        assert same_state(quantize(self.model), quantize(loaded))

    @invariant()
    def is_unspoiled(self):
        model = copy.deepcopy(self.model).configure(reject="mains")
        flat = changed(PROBE, setting(2048))
        if model.settings.feature_bits is None:  # Six bits round rest itself down to nothing.
            assert reasons(model, flat) == reasons(quantize(model), flat) == {"faults"}
        gap = model.encode(PROBE) ^ quantize(model).encode(PROBE)
        assert hdtorch.ops.unpack(gap, 200).float().mean() < 0.03


def test_the_twins_do_collide():
    assert context_key(TWINS[0]) == context_key(TWINS[1])


TestCalls = pytest.mark.filterwarnings("ignore::UserWarning")(Calls.TestCase)
TestCalls.settings = settings(stateful_step_count=12)
