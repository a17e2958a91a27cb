"""From samples to hypervectors, with no class and no prototype."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hdtorch import HDClassifier, Recordings, ops
from hdtorch.models import Settings
from hdtorch.models.embedding import together
from hdtorch.models.embedding.blueprint import EmbeddingBlueprint
from hdtorch.models.embedding.calibration import Draft
from hdtorch.models.embedding.extraction import extract
from hdtorch.models.embedding.module import Chunk, Embedding, Past
from hdtorch.nn import ChannelMap
from hdtorch.nn.channels import Rotation, turned
from hdtorch.quality.survey import Survey


@pytest.mark.parametrize("settings", [{}, {"encoder": "covariance"}, {"feature_bits": 12}])
def test_it_needs_no_labels_and_takes_chunks_as_it_takes_recordings(settings, simulated):
    data = Recordings.from_arrays([each.signal for each in simulated[:12]], rate=simulated.rate)
    draft, cpu = (
        Draft.of(Settings(dim=512, **settings), {}, data, Survey.of(data), {}),
        torch.device("cpu"),
    )
    measured = draft.measured(extract(draft.extractor(), data, 5, cpu))
    embedding = Embedding(EmbeddingBlueprint.parse(measured), {})
    windows = embedding.windows(data)
    together.calibrate([embedding], [windows], [torch.zeros_like(windows.starts)], cpu)
    vectors = embedding(data).values.unflatten(0, (12, -1))
    _, nearest = ops.nearest(vectors[1::3, 0], vectors[::3, 0])
    assert nearest.tolist() == [0, 1, 2, 3]  # Two trials of a gesture lie close together.

    past, chunks = Past(), np.array_split(data[4].signal, 37)
    streamed = [embedding(Chunk(chunk, None, None, past)).values for chunk in chunks]
    assert torch.cat(streamed).equal(vectors[4])


def test_a_classifier_is_a_head_on_it(simulated):
    model = HDClassifier(dim=64).fit(simulated)
    assert model.pipeline(simulated).values.equal(model.pipeline.memory(model.encode(simulated)))


rotations = st.builds(Rotation, st.integers(-9, 9).map(lambda turn: 4 * turn), st.booleans())


@given(rotations, rotations)
def test_rotations_compose_as_channel_maps_do(first, second):
    channels, features = ChannelMap(7, layout=np.c_[:7].tolist()), torch.arange(7)[None]

    def turn(values, rotation):
        return turned(channels, rotation)(values)[None]

    assert turn(turn(features, first), second).equal(turn(features, first @ second))
    assert first @ first.inverse() == first.inverse() @ first == Rotation()
