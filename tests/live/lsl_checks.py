"""``test_devices.py`` runs these in a network namespace of their own."""

import threading

import numpy as np
import pytest

import hdtorch
from hdtorch import InputError
from hdtorch.cli import main
from hdtorch.live import make_source
from hdtorch.live.feed import Feed
from hdtorch.live.sources import lsl
from tests.live.isolation import assert_isolated
from tests.live.scripted import gaps_of, samples_of, take, wait_until

assert_isolated()
import pylsl  # noqa: E402


def outlet(name, labels, kind="EMG", rate=1000, form="float32", **described):
    info = pylsl.StreamInfo(name, kind, len(labels), rate, form, "")
    channels = info.desc().append_child("channels")
    for at, label in enumerate(labels):
        channel = channels.append_child("channel").append_child_value("label", label)
        for key, values in described.items():
            channel.append_child_value(key, values[at])
    return pylsl.StreamOutlet(info)


def push(sender, samples, numbers):
    wait_until(sender.have_consumers)
    sender.push_chunk(np.ascontiguousarray(samples), (100 + np.asarray(numbers) / 1000).tolist())


def test_a_stream_describes_itself_loses_samples_and_comes_back():
    def start():
        described = {"unit": ["-6", "millivolts", ""], "type": ["EMG", "EMG", "Trigger"]}
        return outlet("it's mine", ["FCR", "ECR", "T"], form="int16", **described)

    rows = np.random.default_rng(0).integers(-999, 999, (1500, 3), np.int16)
    notes, sender, other = [], start(), outlet("eyes", ["x"], "Gaze")
    with Feed(make_source("lsl"), notes.append) as feed:
        assert (feed.band.channel_names, feed.band.units) == (("FCR", "ECR"), ("uV", "mV"))
        push(sender, rows[:1200], range(1200))
        stretches = take(feed, 1200)
        push(sender, rows[1203:], range(1203, 1500))
        stretches += take(feed, 297)
        assert gaps_of(stretches) == {1203: 3}
        assert np.array_equal(samples_of(stretches), np.delete(rows, [1200, 1201, 1202], 0)[:, :2])

        # A host's stamps are uneven, so the samples after a silence wait to be sure of it.
        push(sender, rows[:600], np.r_[1500:1600, 1900:2400] + 0.3)
        assert gaps_of(take(feed, 600)) == {1900: 300}

        del sender
        wait_until(lambda: feed.trouble)
        sender = start()
        wait_until(lambda: not feed.trouble)
        push(sender, rows[:100], range(100))
        again = take(feed, 100)
    assert again[0].lost > 0 and np.array_equal(samples_of(again), rows[:100, :2])
    assert "its outlet has closed" in notes[2] and "is back" in notes[3] and other


def test_a_stream_that_cannot_be_used_says_why(monkeypatch):
    monkeypatch.setattr(lsl, "_SEARCHES", 1)
    kept = outlet("words", ["a"], form="string"), outlet("irregular", ["a"], rate=0)
    for name, message in {
        "lsl:wordz": "no such stream; in reach are: irregular, words",
        "lsl": "several streams fit",
        "lsl:words": "a stream of text",
        "lsl:irregular": "does not state its sampling rate",
    }.items():
        with pytest.raises(InputError, match=message):
            Feed(make_source(name), print).__enter__()
    assert kept


@pytest.fixture(scope="module")
def data():
    return hdtorch.simulate(gestures=3, positions=1, trials=2, seconds=0.6)


def test_channels_are_matched_to_the_models_by_name(data, tmp_path):
    for each in data:
        path = tmp_path / f"{each.label}_{each.trial}.csv"
        np.savetxt(path, each.signal, "%d", ",", header=",".join("abcdefgh"), comments="")
    named = hdtorch.Recordings.from_files(tmp_path, "{label}_{trial}.csv", rate=1000)
    model = hdtorch.HDClassifier(dim=512).fit(named)
    signal, sender = np.concatenate([each.signal for each in data[::2]]), outlet("band", "hgfedcba")
    threading.Thread(target=push, args=[sender, signal[:, ::-1], range(len(signal))]).start()
    expected = model.decide(signal)
    decided = zip(expected, hdtorch.live.predict(model, "lsl:band"), strict=False)
    assert all(ours == theirs for theirs, (_, ours) in decided)
    assert len({each.label for each in expected}) == 3


def test_decisions_are_published(data, tmp_path, capsys):
    model, signal = hdtorch.HDClassifier(dim=512).fit(data), data[2].signal
    model.save(tmp_path / "model")
    np.save(tmp_path / "long.npy", np.tile(signal, (5, 1)))
    received = []

    def listen():
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "hand", timeout=30)[0])
        received.append(inlet.info().get_channel_labels())
        while (sample := inlet.pull_sample(1 if received[1:] else 60)[0]) is not None:
            received.append(sample)

    listener = threading.Thread(target=listen)
    listener.start()
    source = "--source", f"replay:{tmp_path / 'long.npy'}"
    with pytest.raises(SystemExit, match="0"):
        main(["predict", str(tmp_path / "model"), *source, "--publish", "hand", "--details"])
    listener.join()
    rows = [line.split(",") for line in capsys.readouterr().out.splitlines()]
    printed = [[row[1], row[4], row[5]] for row in rows]
    names, *samples = received
    assert names == printed[0] and len(samples) > 5 and samples == printed[-len(samples) :]
