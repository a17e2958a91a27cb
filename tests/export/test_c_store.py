"""The two-page store, on a simulated flash whose power is cut."""

import ctypes
import itertools

import numpy as np
import pytest

import hdtorch
from hdtorch import HDClassifier, export
from tests.export.device import Device, Status, Store, address, as_triples


class Flash:
    """Erasing sets bits and writing clears them. The operation that is cut changes only some."""

    def __init__(self, device, block_bytes):
        self.device, self.block = device, np.zeros(block_bytes, np.uint8)
        page_bytes = -(-device.size("store_bytes") // block_bytes) * block_bytes
        self.pages, self.is_written = np.full((2, page_bytes), 0xFF, np.uint8), set()
        self.random, self.operations_left, self.misuses = np.random.default_rng(0), np.inf, []
        self.reads_left, self.share_done = np.inf, 0.5
        functions = Store.Erase(self.erase), Store.Transfer(self.write), Store.Transfer(self.read)
        self.store = Store(*functions, None, page_bytes, address(self.block), block_bytes)

    def save(self):
        return self.device.call("store_save", ctypes.byref(self.store))

    def load(self):
        return self.device.call("store_load", ctypes.byref(self.store))

    def erase(self, page, _):
        self.is_written -= {(page, offset) for offset in range(self.pages.shape[1])}
        return self._change(self.pages[page], 0xFF)

    def write(self, page, offset, start, count, _):
        if (
            offset % len(self.block)
            or count != len(self.block)
            or (page, offset) in self.is_written
        ):
            self.misuses.append((page, offset, count))
        self.is_written.add((page, offset))
        cells = self.pages[page, offset : offset + count]
        return self._change(cells, cells & np.frombuffer(ctypes.string_at(start, count), np.uint8))

    def read(self, page, offset, start, count, _):
        self.reads_left -= 1
        ctypes.memmove(start, self.pages[page, offset : offset + count].tobytes(), count)
        return self.reads_left < 0

    def _change(self, cells, wanted):
        self.operations_left -= 1
        share = self.share_done if self.operations_left == -1 else self.operations_left >= 0
        cells ^= (cells ^ wanted) & np.packbits(self.random.random(8 * len(cells)) < share)
        return self.operations_left < 0


@pytest.fixture(scope="module")
def data():
    return hdtorch.simulate(gestures=3, positions=1, trials=1, seconds=0.5, rate=200)


@pytest.fixture(scope="module")
def exported(data, tmp_path_factory):
    return Device(HDClassifier(dim=32).fit(data), tmp_path_factory.mktemp("device"))


@pytest.fixture
def device(exported):
    exported.power_up()
    return exported


@pytest.mark.parametrize("block_bytes", [4, 32])
@pytest.mark.parametrize("share_done", [0, 0.002, 0.5, 1])
def test_a_cut_at_any_write_leaves_the_old_state_or_the_new(device, data, block_bytes, share_done):
    flash, outcomes = Flash(device, block_bytes), set()
    flash.share_done, stored = share_done, device.dump()
    # The cuts follow one another on one flash, so that each meets what the last one left.
    for day in itertools.count():
        device.learn(data[:1], day)
        new, flash.operations_left = device.dump(), day // 3
        if flash.save() == Status.OK:
            break
        flash.operations_left = np.inf
        device.power_up()
        flash.load()
        assert device.dump() in (stored, new)
        outcomes.add(device.dump() == new)
        if day % 3 == 2:
            device.learn(data[1:2], day)
            assert flash.save() == Status.OK
        stored = device.dump()
    assert day // 3 == flash.pages.shape[1] // block_bytes + 1 and flash.misuses == []
    assert False in outcomes and (True in outcomes or share_done < 1)


def test_new_flash_holds_nothing_and_another_models_is_foreign(device, data, tmp_path):
    flash = Flash(device, 8)
    assert flash.load() == Status.DAMAGED and flash.save() == flash.save() == Status.OK
    flash.device = Device(HDClassifier(dim=32, seed=1).fit(data), tmp_path)
    assert flash.load() == Status.FOREIGN and flash.save() == flash.load() == Status.OK


def test_a_dump_that_was_saved_in_place_is_loaded_and_not_overwritten(device, data):
    flash = Flash(device, 8)
    device.learn(data, 1)
    dump = device.dump()
    flash.pages[0, : len(dump)] = list(dump)
    device.power_up()
    assert flash.load() == Status.OK and device.dump() == dump
    assert flash.save() == Status.OK and flash.pages[0].tobytes().startswith(dump + b"\xff")


def test_a_page_that_cannot_be_read_is_not_erased(device):
    flash = Flash(device, 8)
    flash.save()
    before, flash.reads_left = flash.pages.copy(), 5
    assert flash.save() == flash.load() == Status.READ and np.array_equal(flash.pages, before)


def test_a_write_that_does_not_take_is_noticed(device):
    flash = Flash(device, 8)
    flash.store.erase = Store.Erase(lambda *_: 0)
    flash.pages[:] = 0
    assert flash.save() == Status.WRITE


@pytest.mark.parametrize(("block_bytes", "missing_bytes"), [(0, 0), (6, 0), (4, 1), (4096, 0)])
def test_sizes_that_do_not_suit_are_refused(device, block_bytes, missing_bytes):
    flash = Flash(device, 4)
    flash.store.block_bytes = block_bytes
    flash.store.page_bytes -= missing_bytes
    assert flash.save() == flash.load() == Status.SIZE and flash.pages.min() == 0xFF


def test_python_reads_the_latest_of_both_pages(device, data, tmp_path):
    flash, path, signal = Flash(device, 8), tmp_path / "flash.bin", data[0].signal
    for day in range(4):
        device.learn(data[day % 3 :][:1], day)
        flash.save()
        if day == 3:  # The next save has begun.
            flash.erase(0, None)
        path.write_bytes(flash.pages.tobytes() + b"\xff" * 400)
        restored = export.read_dump(device.integer, path)
        assert restored.contexts[-1] == day
        assert as_triples(restored, signal) == device.decide(signal).tolist()
