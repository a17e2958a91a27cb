"""``hdtorch live`` on a real LSL outlet of simulated EMG, with its page open in Chromium.

A delay starts just before the outlet is given a window's last sample. It ends when that window's
decision is *sent*, by its stamp in the published LSL stream; or when it is *received*, by a second
client of the page. On Linux, LSL's clock is Python's monotonic one.
"""

import asyncio
import json
import os
import re
import sys
import tempfile
import threading
import time
from pathlib import Path

import aiohttp
import numpy as np

import hdtorch
from tests.benchmarks.measure import header, print_machine, row
from tests.live.browser import chromium, live_command
from tests.live.isolation import assert_isolated, isolated

PACKET_SECONDS, STEP_SECONDS, WINDOW_SECONDS = 0.005, 0.05, 0.25
SETTLING_SECONDS = 20  # Memory is compared from here on, when all buffers have filled.


def send(outlet, signal, rate, seconds, pushed):
    """Note in ``pushed`` when each packet was handed over."""
    import pylsl

    packet, began, first_stamp = round(rate * PACKET_SECONDS), time.monotonic(), pylsl.local_clock()
    for number in range(round(seconds / PACKET_SECONDS)):
        time.sleep(max(began + (number + 1) * PACKET_SECONDS - time.monotonic(), 0))
        start = number * packet % len(signal)
        pushed.append(time.monotonic())
        outlet.push_chunk(
            signal[start : start + packet], first_stamp + (number + 1) * PACKET_SECONDS
        )


async def listen(address, process, sender):
    """When each decision came, by its window's end; the samples lost; and the memory over time."""
    origin, _, token = address.partition("/?token=")
    received, lost, megabytes = {}, 0, []
    async with (
        aiohttp.ClientSession() as http,
        http.ws_connect(f"{origin}/{token}/events") as events,
    ):
        sender.start()
        ended = None
        while ended is None or time.monotonic() < ended + 0.5:
            text, now = await events.receive_str(), time.monotonic()
            if not text.startswith('{"kind":"signals"'):
                message = json.loads(text)
                lost = message.get("lost", lost)
                if message["kind"] == "decision":
                    received[message["seconds"]] = now
                    if message["seconds"] >= len(megabytes):
                        megabytes.append(resident_megabytes(process))
            if ended is None and not sender.is_alive():
                ended = now
    return received, lost, megabytes


def resident_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s+(\d+)", status)[1]) / 1024


def measure(folder, channels, rate, seconds):
    import pylsl

    data = hdtorch.simulate(positions=1, channels=channels, rate=rate)
    hdtorch.HDClassifier().fit(data.select(trial=[1, 2])).save(folder / "model")
    signal = np.concatenate([each.signal for each in data.select(trial=3)])
    name, pushed = f"band{channels}", []
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EMG", channels, rate, "float32", name))
    sender = threading.Thread(target=send, args=[outlet, signal, rate, seconds, pushed])
    arguments = folder / "model", "--source", f"lsl:{name}", "-o", folder / name
    arguments += "--publish", f"hand{channels}"
    with chromium() as page, live_command(*arguments) as (process, address):
        page.driver.get(f"{address}#use")
        page.wait_for("#band", "channels")
        published = pylsl.resolve_byprop("name", f"hand{channels}", timeout=30)
        inlet = pylsl.StreamInlet(published[0])
        inlet.open_stream()
        received, lost, megabytes = asyncio.run(listen(address, process, sender))
        _, stamps = inlet.pull_chunk(1.0, max_samples=round(seconds / STEP_SECONDS))
        del inlet
        assert page.text("#gesture") and page.all("#plot path.js-line")

    def delays(times):
        spans = [at - pushed[round(end / PACKET_SECONDS) - 1] for end, at in times.items()]
        return " / ".join(f"{1000 * each:.1f}" for each in np.percentile(spans, [50, 99, 100]))

    sent = {WINDOW_SECONDS + STEP_SECONDS * index: at for index, at in enumerate(stamps)}
    settled = megabytes[min(SETTLING_SECONDS, len(megabytes) - 1) :]
    row(
        f"{channels} channels at {rate} Hz, {seconds:g} s",
        f"{len(sent):,} of {round((seconds - WINDOW_SECONDS) / STEP_SECONDS) + 1:,}",
        lost,
        delays(sent),
        delays(received),
        f"{settled[0]:.0f} to {settled[-1]:.0f}, at most {max(settled):.0f}",
    )


def main(seconds):
    assert_isolated()
    print_machine()
    print("Delays are the median, the 99th percentile and the worst.")
    header("source", "decisions", "samples lost", "sent, ms", "received, ms", "MB")
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 8, 1000, seconds / 10)
        measure(Path(folder), 64, 2000, seconds)


if __name__ == "__main__":
    if sys.argv[1:2] == ["isolated"]:
        main(float(sys.argv[2]) if len(sys.argv) > 2 else 600)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            again = sys.executable, "-m", __spec__.name, "isolated", *sys.argv[1:]
            command = [*isolated(Path(scratch)), *again]
            sys.exit(os.spawnvp(os.P_WAIT, command[0], command))
