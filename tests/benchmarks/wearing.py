"""What each threshold and rule of following a wearing is worth, on the tuning subjects.

Each is taken out in turn. The cases are the new wearings of the recipe ``daily-use``, real signal
with simulated changes of gain and noise, and signals that nothing should be learned from. A row
gives the mean accuracies that fall and rise the most. Name some rules to try only those.
"""

import copy
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch
import yaml

from hdtorch import HDClassifier, Recordings
from hdtorch.data.recordings import joined, like
from hdtorch.experiments.protocols.holdout import Holdout
from hdtorch.models.embedding.extraction import sharing_features
from tests.bad_signals import changed, hissing
from tests.benchmarks.accuracy import LAST_TUNED
from tests.benchmarks.measure import header, row
from tests.support import ROOT, real

# The value with which each threshold has no effect.
WITHOUT = {
    "MOST_CHANGE": 1,
    "ACTIVE_LEVEL": 0,
    "LEAST_ACTIVE_MS": 0,
    "LEAST_VARIETY": 0,
    "DOMINANCE_IN_TRAINING": 1000,
    "LOOSE_IN_TRAINING": 0,
    "RUNNER_UP_WEIGHT": 0,
    "VARIETY_WEIGHT": 0,
    "HALF_TURN_PENALTY": 0,
    "LEAST_BENEFIT": 0,
    "LEAST_CLARITY": 0,
    "RIVAL_ELECTRODES": 0.25,
    "GESTURE_SHARE": 0,
    "POOREST_FIT": 10,
    "FAR_TURN": 0,
    "LEAST_ACCURACY_BENEFIT": -1,
    "ROUNDS": 1,
    "HOLD": 0,
    "HOLD_IF_ALL_UNSEEN": 0.5,
    "LEAST_WINDOWS": 0,
    "STRETCH": 1,
    "COVARIANCE_VARIETY_WEIGHT": 0.03,
    "COVARIANCE_POOREST_FIT": 0.8,
    "COVARIANCE_HOLD": 0.5,
    "MOST_REMAINING_STEPS": 0,
    "COMMON_SHIFT": 0,
    "LIKE_SHIFT": 0,
    "OWN_SHIFT": 0,
    "CHANCE_SHIFT": 0,
    "MISSED_CUE": 0,
    "FADING": 0,
    "GUESS_WEIGHT": 0.02,
    "MOST_UNSEEN": 1,
    "LEAST_COMMON_GAIN": 1,
    "LEAST_CHANNEL_GAIN": 1,
    "LEAST_NOISE": 1,
    "LEAST_HINT": 1,
    "LOUD_WINDOWS": 1,
    "LEAST_CONTRAST": 0,
    "MOST_GAIN": 1e9,
    "REST_SPAN": 1,
}
RULES = {name: (f"models.wearing.thresholds.{name}", value) for name, value in WITHOUT.items()} | {
    "loose": ("quality.channels.loose", lambda levels, above: False),
    "dominant": ("quality.channels.dominant", lambda levels, _: levels < 0),
    "unresponsive": ("quality.channels.unresponsive", lambda levels: levels[0] < 0),
    "within reach": ("models.wearing.self_training._are_within_reach", lambda *_: True),
}
REST = 2  # Of `electrode_shift`.


class Case(NamedTuple):
    task: str
    preset: str
    model: HDClassifier
    given: dict[str, Recordings]
    test: Recordings


def subjects(dataset, **where):
    data = real(dataset).select(**where)
    tuned = [each for each in data.values("subject") if each <= LAST_TUNED[dataset]]
    return [data.select(subject=each) for each in tuned]


def unlabelled(use):
    return joined(use[np.random.default_rng(0).permutation(len(use)).tolist()])


def new_wearings():
    for task in yaml.safe_load((ROOT / "recipes/daily-use.yaml").read_text())["tasks"][:5]:
        source, protocol = task["data"], task["data"]["protocol"]
        settled = Holdout(settle_ms=protocol.get("settle_ms", 0)).settled
        for data in subjects(source["dataset"], **source.get("where", {})):
            for split in protocol["splits"]:
                train, use, test = (data.select(**split[side]) for side in ("train", "use", "test"))
                test = settled(like(test, (each for each in test if each not in set(use))))
                given = dict.fromkeys(["align", "adapt"], unlabelled(use)) | {"update": use}
                for preset in ("default", "precise"):
                    model = HDClassifier.from_preset(preset).fit(train)
                    yield Case(task["name"], preset, model, given, test)


def on_channel_3(change):
    return lambda signal: np.where(np.arange(8) == 3, change(signal), signal)


def bursts(signal):
    return np.where(np.c_[: len(signal)] % 400 < 200, hissing(90)(signal), signal)


def simulated_changes():
    lasting = {
        "a fifth of the gain": lambda signal: signal / 5,
        "eight times the gain": lambda signal: signal * 8,
        "one channel's gain": on_channel_3(lambda signal: signal * 4),
        "noise": hissing(6),
    }
    for data in subjects("electrode_shift"):
        worn = data.select(context="training")
        model = HDClassifier().fit(worn.select(trial=[0, 1, 2]))
        use, test = worn.select(trial=3), worn.select(trial=4)
        shifted = [data.select(context="trial_1", trial=trial) for trial in (0, 1)]
        for name, change in lasting.items():
            for signal, later in ((use, test), shifted):
                given = {"adapt": unlabelled(changed(signal, change))}
                yield Case(name, "default", model, given, changed(later, change))
        rest = data.select(label=REST)
        useless = {
            "rest": rest,
            "louder rest": changed(rest, lambda signal: signal * 10),
            "fainter rest": changed(rest, lambda signal: signal / 10),
            "hiss": changed(rest, hissing(15)),
            "one gesture": use.select(label=[0, REST]),
            "one faint gesture": changed(use.select(label=[0, REST]), lambda signal: signal / 10),
            "a glimpse": changed(use, lambda signal: signal[:110]).select(label=[0, 1, REST]),
            "a loose electrode": changed(use, on_channel_3(hissing(30))),
            "a crackling electrode": changed(use, on_channel_3(bursts)),
            "a lead off": changed(use, on_channel_3(lambda signal: hissing(1)(0 * signal))),
        }
        for name, signal in useless.items():
            given = dict.fromkeys(["align", "adapt"], unlabelled(signal))
            yield Case(name, "default", model, given, test)


@cache
def cases():
    return [*new_wearings(), *simulated_changes()]


def accuracies():
    found = []
    with sharing_features():
        for task, preset, trained, given, test in cases():
            for call, recordings in given.items():
                model = copy.deepcopy(trained)
                getattr(model, call)(recordings)
                found.append((f"{task}, {preset}, {call}", 100 * model.score(test)))
    return pd.DataFrame(found).groupby(0, sort=False)[1].mean()


def accuracies_without(rule):
    target, value = RULES[rule]
    with patch(f"hdtorch.{target}", value):
        return accuracies()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    rules, usual = sys.argv[1:] or list(RULES), accuracies()
    print(usual.round(1).to_string(header=False), end="\n\n")
    header("without", "falls most", "by", "rises most", "by", "mean change")
    with ProcessPoolExecutor() as pool:
        for rule, found in zip(rules, pool.map(accuracies_without, rules), strict=True):
            change = found - usual
            extremes = [(at, f"{change[at]:+.1f}") for at in (change.idxmin(), change.idxmax())]
            row(rule, *extremes[0], *extremes[1], f"{change.mean():+.2f}")
