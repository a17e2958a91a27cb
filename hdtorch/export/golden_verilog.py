"""Golden vectors for what the Verilog core does its own way: rows, dumps, turns and strength."""

import copy
import zlib
from collections.abc import Iterator

import numpy as np

from hdtorch.data import Recording
from hdtorch.data.names import Name
from hdtorch.export.device.learned import dump_header, learned_words, learns_positions
from hdtorch.export.device.tables import sliced
from hdtorch.export.golden import Script, one_window, play_extremes, play_standard, short_signals
from hdtorch.export.job import Job
from hdtorch.export.shipped import text_file
from hdtorch.models import HDClassifier
from hdtorch.models.classifier import from_pipeline
from hdtorch.models.contract.decision import Decision
from hdtorch.nn import OrthogonalContext
from hdtorch.nn.memory import editing
from hdtorch.ops.bits import truncate

_TURNS = ((5, False), (-3, True))  # Quarters, and whether it is mirrored.


class CoreScript(Script):
    """``export/rtl/bench/hd_bench.v`` lists the commands."""

    def __init__(self, job: Job[HDClassifier], lanes: int) -> None:
        # Where the context comes from is up to a port.
        model = from_pipeline(job.model.pipeline).configure(context_source="auto")
        super().__init__(model, job.room, narrowed=True)
        self.header = dump_header(job.model.pipeline, job.room)
        self.lanes, self.has_strength = lanes, job.options.details

    def learn(self, recording: Recording, label: Name, context: Name) -> None:
        profile = copy.deepcopy(self.model.pipeline.profile)
        super().learn(recording, label, context)
        self.model.pipeline.profile = profile  # The core's strength keeps the exported scale.

    def check_memory(self) -> None:
        if self.capacity.learning:
            self.add("m", *self._dump(self.model))

    def check_rows(self) -> None:
        for row, index, bits in self._slices():
            self.add("p", row, index, bits)

    def make_all_rows_equal(self) -> None:
        """They become the first one's opposite, so that an empty row would be nearer."""
        memory = self.model.pipeline.memory
        with editing(memory) as slots:
            is_filled = slots.steps > 0
            slots.stored[is_filled] = truncate(~slots.stored[is_filled][0], memory.dim)
        for row, index, bits in self._slices():
            self.add("w", row, index, bits)

    def offer_damaged_dump(self) -> None:
        words = self._dump(self.exported)
        words[len(words) // 2] ^= 1
        self.add("n", *words)

    def load(self, model: HDClassifier) -> None:
        self.model = copy.deepcopy(model)
        self.add("l", *self._dump(model))

    def turn(self, quarters: int, is_mirrored: bool) -> None:
        self.model.pipeline.channels.turn(quarters, is_mirrored)
        self.add("t", quarters, int(is_mirrored))

    def text(self) -> bytes:
        has_tilt, lines = learns_positions(self.exported.pipeline), []
        for command, values in self.steps:
            words = [command, *map(str, values)]
            if command in "pw":  # Not every simulator reads so long a number in decimal.
                words[-1] = f"{values[-1]:x}"
            if command != "a" or has_tilt:
                lines.append(" ".join(words))
        return text_file(lines)

    def _expect(self, decision: Decision) -> None:
        if self.has_strength and not decision.faults:  # The core does not look for faults.
            self.add("x", self._strength(decision))
        super()._expect(decision)

    def _dump(self, model: HDClassifier) -> list[int]:
        learned = learned_words(model.pipeline, self.capacity).view("<u4")
        words = np.concatenate([np.array(self.header, "<u4"), learned])
        return [*words.tolist(), zlib.crc32(words.tobytes())]

    def _slices(self) -> Iterator[tuple[int, int, int]]:
        """The row, the index and the bits of each slice of the prototypes that are filled."""
        memory = self.model.pipeline.memory
        slices = sliced(memory.prototypes.numpy(), memory.dim, self.lanes)
        for row in np.flatnonzero(memory.steps).tolist():
            for index, packed in enumerate(np.packbits(slices[row], 1, bitorder="little")):
                yield row, index, int.from_bytes(packed.tobytes(), "little")


def core_script(job: Job[HDClassifier], lanes: int) -> CoreScript:
    script, signals = CoreScript(job, lanes), short_signals(job.model, job.recordings)
    probe, context = signals[0], job.model.contexts[0]
    play_standard(script, signals, hide_contexts=_finds_its_context(job.model))
    script.check_rows()
    play_extremes(script, probe)
    for rotation in _TURNS if job.options.align else ():
        script.turn(*rotation)
        script.predict(probe, context)

    taught = copy.deepcopy(script.model)
    script.make_all_rows_equal()
    script.predict(one_window(job.model, probe), context)
    if job.options.learning:
        script.offer_damaged_dump()
        script.check_memory()
        script.load(script.exported)
        script.check_memory()
        # A core that was loaded must know its contexts again.
        script.load(taught)
        script.learn(one_window(job.model, probe), job.model.labels[0], taught.contexts[-1])
        script.check_memory()
        script.predict(probe, context)
    return script


def _finds_its_context(model: HDClassifier) -> bool:
    """Without a position for every context, the model tries them all, which the core does not."""
    context = model.pipeline.context
    if not (isinstance(context, OrthogonalContext) and learns_positions(model.pipeline)):
        return False
    return bool((context.examples > 0).all())
