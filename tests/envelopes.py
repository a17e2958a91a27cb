"""The envelope task of the UniBo-INAIL recordings (Zanghieri et al. 2023), for refinement."""

import io
import tarfile
from functools import cache

import scipy.io

from hdtorch import Recordings
from hdtorch.data.arrays import runs
from tests.support import data_path

SETTINGS = {"trend": "none", "features": "mav"}
_RATE = 500


@cache
def envelope_task(user):
    """Day 4 in posture 1: the trials up to 5 for training, and the later ones for testing."""
    with tarfile.open(data_path("unibo_inail.tar.xz")) as archive:
        member = next(m for m in archive if m.name.endswith(f"user_{user}_day_4_posture_1.mat"))
        file = scipy.io.loadmat(io.BytesIO(archive.extractfile(member).read()))
    labels, counter = file["relabel"].ravel(), file["gestureCounter"].ravel()
    spans = [span for span in runs(labels) if span.stop - span.start >= _RATE / 2]
    data = Recordings.from_arrays(
        [file["emg"][span] for span in spans],
        [labels[span.start] for span in spans],
        trials=[counter[(span.start + span.stop) // 2] for span in spans],
        rate=_RATE,
    )
    trials = data.values("trial")
    early, late = [each for each in trials if each <= 5], [each for each in trials if each > 5]
    return data.select(trial=early), data.select(trial=late)
