import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, nn, ops
from hdtorch.nn.anchors import Anchors
from hdtorch.nn.objective import Objective, Rivals
from hdtorch.nn.refinement import TEMPERATURE, USUAL, Refiner, _descend
from hdtorch.nn.steps import counted
from hdtorch.ops.bits import bipolar
from tests.support import envelope_task, real, same_state

DIM = 512


def near(centre, count, share, seed):
    """Copies of a vector, each with that share of its bits flipped."""
    flips = torch.rand(count, DIM, generator=torch.manual_seed(seed)) < share
    return centre ^ ops.pack(flips)


def taught(steps, passes=16):
    memory, refiner = nn.PrototypeMemory(2, DIM, separate_slots=3), Refiner(DIM, passes, 2)
    for context, (vectors, labels) in enumerate(steps):
        memory.learn(vectors, labels, context)
        refiner.refine(memory, vectors, labels)
        memory.commit()
    return memory, refiner


def test_passes_follow_the_equations():
    first = ops.random(1, DIM)
    centres = first, near(first, 1, 0.02, 0)
    vectors = torch.cat([near(centre, 41, 0.2, 1 + n) for n, centre in enumerate(centres)])
    labels = torch.arange(82) // 41
    x, targets = bipolar(vectors, DIM).double(), torch.eye(2)[labels].double()
    plain = means = targets.T @ x / 41
    velocity = 0
    for rate in (1, 15 / 16, 14 / 16):
        distances = (DIM - x @ torch.where(means < 0, -1.0, 1.0).double().T) / 2
        errors = targets - (-distances / (TEMPERATURE * DIM)).softmax(1)
        velocity = velocity / 2 + errors.T @ x / 41
        means = means + rate * velocity

    memory = nn.PrototypeMemory(2, DIM)
    memory.learn(vectors, labels)
    Refiner(DIM, 3, 1).refine(memory, vectors, labels)
    moved = (means - plain).abs().mean()
    assert (memory.counters / 41 - means).abs().mean() < 0.15 * moved


def test_anchors_keep_a_new_prototype_off_an_old_gesture():
    # The new gesture is what the end of the old one looked like, but for a few bits.
    start = ops.random(1, DIM)
    end = near(start, 1, 0.2, 0)
    old = torch.cat([near(start, 60, 0.02, 1), near(end, 20, 0.02, 2)])
    new = near(near(end, 1, 0.15, 3), 80, 0.02, 4)
    steps = [(old, torch.zeros(80).long()), (new, torch.ones(80).long())]
    unrefined, refined = taught(steps, passes=0)[0], taught(steps)[0]
    assert (unrefined(old[60:]).argmin(1) == 1).all()
    assert (refined(old).argmin(1) == 0).all() and (refined(new).argmin(1) == 1).all()
    assert torch.equal(refined.prototypes[0], unrefined.prototypes[0])


def test_anchors_are_bundles_of_the_latest_steps():
    centres = ops.random(3, DIM)
    _, refiner = taught(
        [(near(c, 80, 0.2, n), torch.zeros(80).long()) for n, c in enumerate(centres)]
    )
    distances, nearest = ops.nearest(refiner.anchors, centres)
    assert nearest.tolist() == [1] * 8 + [2] * 8 and distances.max() < 0.06 * DIM


@pytest.mark.parametrize("user", [1, 2, 3])
def test_more_passes_cost_no_accuracy_on_real_envelopes(user):
    train, test = envelope_task(user)
    scores = np.array(
        [
            HDClassifier(signal="envelope", refine_passes=passes).fit(train).score(test)
            for passes in (0, 16, 32, 128)
        ]
    )
    assert scores[1] > scores[0] + 0.01 and (np.diff(scores[1:]) > -0.005).all()


@pytest.mark.parametrize("passes", [1, 2, 3])
def test_a_pass_that_overshoots_is_not_kept_and_later_ones_get_past_it(passes):
    data = hdtorch.simulate(gestures=3, positions=4, trials=1, seconds=0.6, rate=400)
    vectors = HDClassifier(dim=128).fit(data).encode(data)
    # With four unrelated contexts in each prototype, many means are close to zero.
    vectors ^= ops.random(4, 128).repeat_interleave(len(vectors) // 4, 0)
    labels = torch.arange(3).repeat(4).repeat_interleave(len(vectors) // 12)

    def accuracy(passes):
        memory = nn.PrototypeMemory(3, 128)
        memory.learn(vectors, labels)
        Refiner(128, passes, 1).refine(memory, vectors, labels)
        return (memory(vectors).argmin(1) == labels).float().mean()

    assert accuracy(0) <= accuracy(passes) and accuracy(0) + 0.1 < accuracy(16)


class Scripted:
    """An objective with given losses, that always pulls by 1."""

    library = torch

    def __init__(self, losses):
        self.losses, self.tried = iter(losses), []
        self.means = self.velocity = torch.zeros(1)

    def loss(self):
        self.tried.append(self.means.item())
        return torch.tensor([next(self.losses) * 10**6])

    def move(self, momentum, rate):
        self.velocity = self.velocity * momentum + 1
        self.means = self.means + rate * self.velocity


def test_a_rise_in_the_loss_halves_the_rate_and_the_best_pass_is_kept():
    objective = Scripted([9, 5, 8, 7])
    kept = _descend(objective, passes=3, stretch=1)
    assert np.diff(objective.tried).tolist() == [1, 1.5 * 15 / 16, 14 / 16 / 2] and kept == 1


@pytest.mark.parametrize(("last_loss", "kept_pass"), [(96, 16), (94, 17)])
def test_a_late_pass_must_gain_clearly(last_loss, kept_pass):
    objective = Scripted([100] * 17 + [last_loss])
    assert _descend(objective, passes=17, stretch=1) == objective.tried[kept_pass]


def test_the_loss_counts_an_anchor_for_the_windows_that_it_stands_for():
    old = ops.random(1, DIM)
    memory, refiner = taught([(old.expand(80, -1), torch.zeros(80).long())])
    steps = counted([memory], [old.expand(80, -1)], [np.ones(80, np.int64)])
    rivals = Rivals.of([memory], steps, refiner.likelihoods)
    anchors = Anchors(refiner.anchors, refiner.anchor_labels)
    # Both classes get a half, for the 80 new windows and the 80 old ones alike.
    loss = Objective(steps, steps.counters / 80, rivals, [anchors]).loss()
    assert loss.item() / 127**2 == pytest.approx(160 * 0.5**2, rel=0.02)


@given(
    st.sampled_from([1, 33, 100, 512]),
    st.lists(st.integers(1, 300), min_size=1, max_size=3),
    st.integers(0, 99),
)
def test_the_cpu_kernels_refine_as_plain_torch_does(dim, counts, seed):
    generator, centres = torch.manual_seed(seed), ops.random(4, dim, seed=seed)

    def step(count):
        labels = torch.randint(4, (count,), generator=generator)
        return centres[labels] ^ ops.pack(
            torch.rand(count, dim, generator=generator) < 0.45
        ), labels

    steps, states = list(map(step, counts)), []
    for backend in ("cpu", "reference"):
        memory, refiner = nn.PrototypeMemory(4, dim, separate_slots=1), Refiner(dim, 5, 2)
        for context, (vectors, labels) in enumerate(steps):
            memory.learn(vectors, labels, context)
            with ops.use_backend(backend):
                refiner.refine(memory, vectors, labels)
        states.append(torch.nn.ModuleList([memory, refiner]))
    assert same_state(*states)


def test_a_stretched_schedule_has_more_passes_and_slows_later():
    objective = Scripted([9] * 9)
    objective.move = lambda momentum, rate: setattr(objective, "means", objective.means + rate)
    _descend(objective, passes=2, stretch=4)
    assert np.diff(objective.tried).tolist() == [(64 - done) / 64 for done in range(8)]


def usually(monkeypatch):
    monkeypatch.setattr("hdtorch.models.hd.learning._schedule", lambda *_: USUAL)


@pytest.mark.slow
def test_one_trial_is_refined_more_softly_which_helps_on_real_recordings(monkeypatch):
    def accuracy():
        sets = (real("armband_3dc", subject=subject) for subject in (1, 2, 3))
        pairs = (
            (each.select(context="train", trial=0), each.select(context="test")) for each in sets
        )
        return np.mean([HDClassifier().fit(train).score(test) for train, test in pairs])

    softly = accuracy()
    usually(monkeypatch)
    assert softly > accuracy() + 0.002


def test_the_floor_and_the_schedule_of_an_envelope_each_help_real_fingers(monkeypatch):
    data = real("ninapro_db1", subject=1).select(label=list(range(1, 13)))
    train, test = data.select(trial=[1, 3, 4, 6, 8, 9, 10]), data.select(trial=[2, 5, 7])

    def accuracy():
        models = (HDClassifier(signal="envelope", seed=seed) for seed in range(3))
        return np.mean([model.fit(train).score(test) for model in models])

    with_both = accuracy()
    usually(monkeypatch)
    with_the_floor = accuracy()
    monkeypatch.setattr("hdtorch.models.embedding.parts._ENVELOPE_FLOORS", {"floor": 1})
    assert with_both - 0.005 > with_the_floor > accuracy() + 0.005


@pytest.mark.parametrize(("seconds", "trials", "is_usual"), [(9, 1, 0), (11, 1, 1), (1, 2, 1)])
def test_only_one_short_trial_is_refined_softly(seconds, trials, is_usual, monkeypatch):
    data = hdtorch.simulate(gestures=4, positions=1, trials=trials, seconds=seconds, rate=200)
    model = HDClassifier(dim=64).fit(data)
    usually(monkeypatch)
    assert same_state(model, HDClassifier(dim=64).fit(data)) == is_usual


def test_models_with_other_schedules_are_refined_apart():
    shapes = {"trials": 1, "seconds": 2}, {"trials": 2, "seconds": 1}
    sets = [hdtorch.simulate(gestures=4, positions=1, rate=200, **shape) for shape in shapes]
    models = [HDClassifier(dim=64), HDClassifier(dim=64)]
    hdtorch.fit_many(models, sets)
    for model, own in zip(models, sets, strict=True):
        assert same_state(model, HDClassifier(dim=64).fit(own))
