"""A processor's view of the AXI wrapper. cocotb runs this in Icarus, for ``test_verilog_soc``.

The registers' addresses come from the exported C header. What was learned carries over from one
test to the next, so those that teach come last.
"""

import json
import random
import re
import struct
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext import axi

PATIENCE = {"timeout_time": 1, "timeout_unit": "ms"}
OKAY, SLVERR = axi.AxiResp.OKAY, axi.AxiResp.SLVERR


def pauses(share, longest):
    """Runs of cycles in which a bus model holds back, or does not."""
    draws = random.Random(longest)
    while True:
        yield from [draws.random() < share] * draws.randint(1, longest)


class Processor:
    def __init__(self, dut):
        header = Path("hand_registers.h").read_text(encoding="utf-8")
        macros = re.findall(r"#define HAND_(\w+) (\w+)u", header)
        self.macros = {name: int(value, 0) for name, value in macros}
        self.dut, self.case = dut, json.loads(Path("case.json").read_text(encoding="utf-8"))
        clock = dut.aclk, dut.aresetn, False
        self.bus = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axi"), *clock)
        self.source = axi.AxiStreamSource(
            axi.AxiStreamBus.from_prefix(dut, "s_axis"), *clock, byte_size=16
        )
        self.sink = axi.AxiStreamSink(axi.AxiStreamBus.from_prefix(dut, "m_axis"), *clock)

    async def power_up(self):
        writes, reads = self.bus.write_if, self.bus.read_if
        channels = [writes.aw_channel, writes.w_channel, writes.b_channel]
        for longest, each in enumerate([*channels, reads.ar_channel, reads.r_channel], 2):
            each.set_pause_generator(pauses(0.4, longest))
        self.source.set_pause_generator(pauses(0.2, 3))
        self.sink.set_pause_generator(pauses(0.7, 900))
        self.dut.aresetn.value = 0
        Clock(self.dut.aclk, 10, "ns").start(start_high=False)
        await ClockCycles(self.dut.aclk, 3)
        self.dut.aresetn.value = 1
        return self

    async def read(self, register, answer=OKAY):
        found = await self.bus.read(self.macros[f"REG_{register}"], 4)
        assert found.resp == answer
        return int.from_bytes(found.data, "little")

    async def write(self, register, word, answer=OKAY):
        found = await self.bus.write(self.macros[f"REG_{register}"], word.to_bytes(4, "little"))
        assert found.resp == answer

    async def status(self, flag):
        return bool(await self.read("STATUS") & self.macros[f"STATUS_{flag}_MASK"])

    async def wait_for(self, flag, wanted=True):
        while await self.status(flag) != wanted:
            await ClockCycles(self.dut.aclk, 40)

    async def command(self, operation, label=0, answer=OKAY):
        word = self.macros[f"OP_{operation}"] | label << self.macros["COMMAND_LABEL_SHIFT"]
        await self.write("COMMAND", word, answer)

    async def succeeded(self):
        await self.wait_for("BUSY", False)
        return not await self.status("FAILED")

    async def decide(self, frames):
        """The label, strength, distance and margin of each decision."""
        for frame in frames:
            await self.source.send([code & 0xFFFF for code in frame])
        await self.source.wait()
        await ClockCycles(self.dut.aclk, 40)
        await self.wait_for("IDLE")
        while self.dut.m_axis_tvalid.value:
            await ClockCycles(self.dut.aclk, 10)
        decisions = [self.sink.recv_nowait() for _ in range(self.sink.count())]
        return [list(struct.unpack("<4h", bytes(each.tdata))) for each in decisions]

    async def teach(self, label, context, frames):
        await self.write("CONTEXT", context)
        await self.command("BEGIN_LESSON", label)
        assert await self.succeeded()
        assert await self.decide(frames) == []
        assert not await self.offer("LOAD", self.case["taught_dump"]), "it was not checked"
        await self.command("END_LESSON")
        return await self.succeeded()

    async def save(self):
        await self.command("SAVE")
        await self.wait_for("SAVING")
        words = [await self.read("STATE") for _ in range(self.macros["STATE_WORDS"])]
        await self.read("STATE", SLVERR)
        return words

    async def offer(self, operation, words):
        await self.command(operation)
        await self.wait_for("LOADING")
        for word in words:
            await self.write("STATE", word)
        return await self.succeeded()


@cocotb.test(**PATIENCE)
async def decisions_come_by_stream_register_and_interrupt(dut):
    cpu = await Processor(dut).power_up()
    decision = cpu.macros["IRQ_STATUS_DECISION_MASK"]
    assert await cpu.read("ID") == cpu.macros["IDENTITY"] == cpu.case["checksum"]
    assert await cpu.decide(cpu.case["samples"]) == cpu.case["decisions"]
    latest = struct.pack("<2I", await cpu.read("DECISION"), await cpu.read("DISTANCE"))
    assert list(struct.unpack("<4h", latest)) == cpu.case["decisions"][-1]
    assert await cpu.read("DECISIONS") == len(cpu.case["decisions"])
    assert await cpu.read("IRQ_STATUS") == decision and not dut.irq.value
    await cpu.write("IRQ_ENABLE", decision)
    assert dut.irq.value
    await cpu.write("IRQ_STATUS", decision)
    assert not dut.irq.value


@cocotb.test(**PATIENCE)
async def a_dropped_word_costs_one_sample(dut):
    cpu = await Processor(dut).power_up()
    frames, loud = list(cpu.case["samples"]), [30000] * (len(cpu.case["samples"][0]) - 1)
    frames[9] = loud + frames[9]  # A sample has lost its last word, and with it the mark.
    frames.insert(4, loud)
    assert await cpu.decide(frames) == cpu.case["decisions"]
    assert await cpu.read("LOST") == 2
    assert await cpu.read("IRQ_STATUS") & cpu.macros["IRQ_STATUS_LOST_MASK"]


@cocotb.test(**PATIENCE)
async def mistakes_are_refused_and_change_nothing(dut):
    cpu = await Processor(dut).power_up()
    before = cpu.case["exported_dump"]
    assert (await cpu.bus.read(0xFC, 4)).resp == SLVERR
    assert (await cpu.bus.write(cpu.macros["REG_CONTEXT"], b"\x07")).resp == SLVERR
    await cpu.write("STATUS", 0, SLVERR)
    await cpu.write("STATE", 0, SLVERR)
    await cpu.write("COMMAND", 3, SLVERR)
    await cpu.command("BEGIN_LESSON", 4096, SLVERR)
    assert not await cpu.teach(0, 7, cpu.case["samples"][:3])
    await cpu.write("WEARING", 4 * 8)
    assert not await cpu.succeeded()
    await cpu.write("CONTEXT", 1 << 31)
    await cpu.command("BEGIN_LESSON")
    assert not await cpu.succeeded()

    await cpu.command("CHECK")
    await cpu.wait_for("LOADING")
    await cpu.command("SAVE", answer=SLVERR)
    await cpu.write("CONTEXT", 7, SLVERR)
    await cpu.write("RESET", 0)
    assert not await cpu.offer("CHECK", cpu.case["foreign_dump"])
    assert await cpu.save() == before


@cocotb.test(**PATIENCE)
async def it_learns_as_the_c_runtime_does_and_takes_its_dumps(dut):
    cpu = await Processor(dut).power_up()
    assert await cpu.teach(1, 7, cpu.case["samples"])
    taught = await cpu.save()
    Path("core.bin").write_bytes(struct.pack(f"<{len(taught)}I", *taught))
    assert not await cpu.teach(1, 8, cpu.case["samples"]), "there is room for one new context"

    await cpu.write("IRQ_STATUS", 7)
    await cpu.write("IRQ_ENABLE", cpu.macros["IRQ_ENABLE_DONE_MASK"])
    await cpu.write("WEARING", 6)
    if not dut.irq.value:
        await RisingEdge(dut.irq)
    assert await cpu.read("WEARING") == 6
    assert await cpu.decide(cpu.case["samples"]) != cpu.case["decisions"]

    for operation in ("CHECK", "LOAD"):
        assert await cpu.offer(operation, cpu.case["exported_dump"])
    assert await cpu.decide(cpu.case["samples"]) == cpu.case["decisions"]


@cocotb.test(**PATIENCE)
async def a_torn_or_empty_memory_rejects_every_window(dut):
    cpu = await Processor(dut).power_up()
    dump, window = cpu.case["taught_dump"], cpu.case["samples"][:10]
    assert await cpu.offer("CHECK", dump)
    assert not await cpu.offer("LOAD", [*dump[:-1], dump[-1] ^ 1])
    await cpu.write("RESET", 0)
    assert await cpu.status("TORN") and (await cpu.decide(window))[0][0] == -1
    for operation in ("SAVE", "BEGIN_LESSON"):
        await cpu.command(operation)
        assert not await cpu.succeeded()

    for operation in ("CHECK", "LOAD"):
        assert await cpu.offer(operation, cpu.case["empty_dump"])
    assert not await cpu.status("TORN") and await cpu.decide(window) == [[-1, 0, 32, 0]]
