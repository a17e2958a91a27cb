"""Times LibEMG's MAV and waveform length. It runs in LibEMG's own environment."""

import sys
import time

import numpy as np
from libemg.feature_extractor import FeatureExtractor
from libemg.utils import get_windows


def features(trials):
    extractor = FeatureExtractor()
    return [extractor.extract_features(["MAV", "WL"], get_windows(each, 50, 50)) for each in trials]


if __name__ == "__main__":
    trials, times = np.load(sys.argv[1]), []
    for _ in range(3):
        started = time.perf_counter()
        found = features(trials)
        times.append(time.perf_counter() - started)
    np.save(sys.argv[2], [np.stack([each["MAV"], each["WL"]], 1) for each in found])
    print(min(times))
