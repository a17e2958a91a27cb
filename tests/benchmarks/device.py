"""The accuracy of the C runtime itself, compiled for the host, beside Python's."""

import tempfile
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from hdtorch import HDClassifier, Recordings
from hdtorch.data.recordings import joined, like
from tests.bad_signals import changed
from tests.benchmarks.measure import header, row, with_spread
from tests.export.cases import turned
from tests.export.device import Device
from tests.support import real

WEARINGS = 100
ADS1299_MICROVOLTS = 4.5e6 / 24 / (2**23 - 1)
MYO_MICROVOLTS = 3.7  # What a step of the recordings is taken for. They state no unit.


def report(table):
    """A row of percentages for each name. Each subject has equally many runs, in a row."""
    for name, runs in table.items():
        by_subject = 100 * np.reshape(runs, (len(bands()), -1, len(runs[0]))).mean(1)
        row(name, *map(with_spread, by_subject.T))


def bands():
    data = real("electrode_shift")
    return [data.select(subject=subject) for subject in data.values("subject")]


def turned_at_random(band):
    """Training recordings, a test of that wearing, and a lesson and a test for each later one."""
    worn = band.select(context="training")
    lesson, test = worn.select(trial=3), worn.select(trial=4)
    turns = np.random.default_rng(worn[0].subject).integers(0, 8, WEARINGS)
    return worn.select(trial=[0, 1, 2]), test, [(turned(lesson, n), turned(test, n)) for n in turns]


def in_context(recordings, context):
    return like(recordings, (replace(each, context=context) for each in recordings))


def in_python(train, **settings):
    model = HDClassifier(**settings).fit(train)
    return model, lambda lesson, day: model.update(in_context(lesson, day))


def on_device(train, folder, align=False):
    device = Device(HDClassifier().fit(train), folder, align=align)

    def learn(lesson, day):
        if align:
            device.listen(joined(lesson))
            device.follow("align")
        device.learn(lesson, day)

    return device, learn


def wearings(folder):
    header(
        "how it learns",
        f"mean of the {WEARINGS} wearings",
        "mean of the last ten",
        "the first wearing, tested again at the end",
    )
    table = defaultdict(list)
    for number, band in enumerate(bands()):
        train, first_test, days = turned_at_random(band)
        learners = {
            "Python's `update`": in_python(train),
            "C: `hd_align`, then a lesson": on_device(train, folder / f"aligning {number}", True),
            "Python's `update`, without aligning": in_python(train, align_updates=False),
            "C: a lesson alone": on_device(train, folder / f"plain {number}"),
        }
        for name, (learner, learn) in learners.items():
            scores = []
            for day, (lesson, test) in enumerate(days, 1):
                learn(lesson, day)
                scores.append(learner.score(test))
            if "hd_align" in name:
                learner.listen(joined(train.select(trial=0)))
                learner.follow("align")
            table[name].append([np.mean(scores), np.mean(scores[-10:]), learner.score(first_test)])
    report(table)


def daily_use(folder):
    header("C, on real recordings", "before", "after")
    table, everyone = defaultdict(list), bands()
    for number, (band, other) in enumerate(zip(everyone, everyone[1:] + everyone[:1], strict=True)):
        device = Device(
            HDClassifier().fit(band.select(context="training")),
            folder / f"use {number}",
            adapt=True,
        )
        for call, context in product(("align", "adapt"), ("trial_1", "trial_3")):
            device.power_up()
            test = band.select(context=context, trial=1)
            before = device.score(test)
            device.listen(joined(band.select(context=context, trial=0)))
            device.follow(call)
            table[f"a shifted band, `hd_{call}`"].append([before, device.score(test)])

        worn = other.select(context="training")
        for trials in ([0], [0, 1, 2]):
            device.power_up()
            test = worn.select(trial=[3, 4])
            before = device.score(test)
            device.call("forget_all")
            for label in worn.values("label"):
                device.learn(joined_by_label(worn.select(trial=trials, label=label)), 1)
            table[f"another person, enrolled with {len(trials)} of each gesture"].append(
                [before, device.score(test)]
            )
    report(table)


def joined_by_label(recordings):
    signal = np.vstack([each.signal for each in recordings])
    return Recordings.from_arrays([signal], [recordings[0].label], rate=recordings.rate)


def offsets(folder):
    header(
        "simulated offsets of up to 30 mV", "no offsets", "as 16-bit codes", "as 24-bit readings"
    )
    table = defaultdict(list)
    for number, band in enumerate(bands()):
        worn = changed(band.select(context="training"), lambda signal: signal * MYO_MICROVOLTS)
        train, test = worn.select(trial=[0, 1, 2]), worn.select(trial=[3, 4])
        model, offset = HDClassifier().fit(train), np.linspace(-30_000, 30_000, worn.channels)
        shifted = changed(test, lambda signal: signal + offset)  # noqa: B023
        plain = Device(model, folder / f"codes {number}")
        codes = plain.integer.pipeline.blueprint.fixed_point
        saturated = changed(shifted, lambda signal: codes.array_codes(signal) / codes.scale)  # noqa: B023
        wide = Device(model, folder / f"readings {number}", adc_scale=ADS1299_MICROVOLTS)
        table["`default`"].append([wide.score(test), plain.score(saturated), wide.score(shifted)])
    report(table)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (wearings, daily_use, offsets):
            part(Path(scratch))
