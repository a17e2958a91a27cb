"""Times LibEMG from samples to decisions, fit included. It runs in LibEMG's own environment."""

import json
import sys
import time

import numpy as np
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.utils import get_windows

WINDOW, STEP, WINDOWS_AT_ONCE = 250, 50, 256


def features(signals, names):
    """A few windows at a time, which is its quickest way, for short and long recordings alike."""
    extractor, per_signal = FeatureExtractor(), (signals.shape[1] - WINDOW) // STEP + 1
    parts = []
    for some in np.array_split(
        signals, min(len(signals), len(signals) * per_signal // WINDOWS_AT_ONCE + 1)
    ):
        windows = np.concatenate([get_windows(each, WINDOW, STEP) for each in some])
        parts.append(extractor.extract_features(names, windows))
    return {name: np.vstack([part[name] for part in parts]) for name in parts[0]}, per_signal


if __name__ == "__main__":
    data, names = np.load(sys.argv[1]), sys.argv[2].split(",")
    train, test, labels = data["train"], data["test"], data["labels"]
    started = time.perf_counter()
    found, per_signal = features(train, names)
    classifier = EMGClassifier("LDA")
    classifier.fit({"training_features": found, "training_labels": labels.repeat(per_signal)})
    decided, _ = classifier.run(features(test, names)[0])
    taken = time.perf_counter() - started
    print(json.dumps([taken, float(np.mean(decided == labels.repeat(per_signal)))]))
