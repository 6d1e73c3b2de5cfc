"""The step in its interrupt of stock MicroPython, on the emulated Pico."""

import struct

import pytest

from bangbang_host.flash.images import cached_image
from bangbang_host.rig import load_board
from bangbang_host.virtual.chips.rp2 import STEP_CYCLES
from bangbang_host.virtual.micropython.interpreter import bare_interpreter
from bangbang_host.virtual.micropython.viper import unsigned
from benchmarks.cycles import BY_THE_TIMER, MOST_CYCLES, MOST_FLASH_LINES, Probe

pytestmark = pytest.mark.emulator
RAM = 0x2000_0000


def test_the_tick_is_short_even_and_exact():
    """One test, as a start is slow."""
    probe = Probe(cached_image(load_board("pico")))
    ticks = probe.tour()
    states = {"off", "moving", "settling", "holding", "stopping", "fault"}
    assert {tick.state for tick in ticks} == states
    assert len({tick.step_cycles for tick in ticks}) == 1

    cycles = [tick.interrupt_cycles for tick in ticks]
    assert ticks[0].step_cycles < min(cycles) <= max(cycles) <= MOST_CYCLES
    assert max(cycles) <= 1.02 * min(cycles)
    assert probe.flash_lines() <= MOST_FLASH_LINES
    assert ticks[0].step_cycles == pytest.approx(STEP_CYCLES, rel=0.05)  # the simulator's figure

    assert_the_drive_matches_cpython_bit_for_bit(probe)
    probe.run(BY_THE_TIMER)
    assert probe.flash_lines() > MOST_FLASH_LINES  # so the count of lines can fail


def assert_the_drive_matches_cpython_bit_for_bit(probe):
    slots = probe.slots
    probe.run("motor.release('brake'); motor.clear()")
    probe.board.run(0.1)
    probe.run("move(motor.position - 250, 'hold')")
    probe.tick()
    # The board's floats are single precision, so CPython starts from a copy of the board's tables.
    ram = bytearray(probe.board.mcu.sram)
    emulated = []
    for _ in range(250):
        state = probe.tick().state
        emulated.append([probe.read(slot) for slot in (slots.POSITION, slots.SPEED, slots.DRIVE)])

    words, interpreter = memoryview(ram).cast("i"), bare_interpreter(trap_overflow=True)
    interpreter.builtins["ptr32"] = lambda at: (
        words[(at - RAM) // 4 :] if RAM <= at < RAM + len(ram) else [s[slots.DUE_US]]
    )
    s, step = (
        words[(probe.state_at - RAM) // 4 :],
        interpreter.load("bangbang.control.step").control_step,
    )
    replayed = []
    for count, _, _ in emulated:
        struct.pack_into("<I", ram, probe.state_at - RAM + 4 * slots.RAW_COUNT, count)
        step(probe.state_at)
        replayed.append([unsigned(s[slot]) for slot in (slots.POSITION, slots.SPEED, slots.DRIVE)])

    assert state == "holding"
    assert len({drive for _, _, drive in emulated}) > 20
    assert replayed == emulated
