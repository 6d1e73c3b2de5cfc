"""What a tick costs on the emulated Pico, in cycles at 125 MHz. Flash-cache misses are left out."""

import ast
import random
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from bangbang_host.bundle.firmware import MAIN, SETTINGS, board_files, compiled
from bangbang_host.flash.images import fetch_image
from bangbang_host.rig import load_board, load_rig
from bangbang_host.virtual.emulator import EmulatedPico, file_system
from bangbang_host.virtual.micropython.interpreter import bare_interpreter
from bangbang_host.virtual.plant.wiring import Wiring

MOST_CYCLES, MOST_FLASH_LINES = 1_900, 30
CYCLES_PER_US = 125
_TICK_EXCEPTIONS = 16, 19  # timer alarm 0, the direct way in; alarm 3, which serves machine.Timer
_FLASH, _LINE_BYTES = range(0x1000_0000, 0x1100_0000), 8
_TIMEOUT_S = 5
_STATES = ("off", "moving", "settling", "holding", "stopping", "pulsing", "fault")

BY_THE_TIMER = """
from bangbang.board import settings
motor.close()
settings.save("timer.json", dict(motor.rig, tick="timer"))
motor = supervisor.Supervisor("timer.json")
motor.clear()
move(motor.position + 9000, "hold")
"""
_YARDSTICKS = """
import gc, machine, micropython, time
from array import array
from pid import PID

@micropython.viper
def empty(timer):
    pass

def pid_us(steps):
    # Its floats allocate, so it cannot run in a hard interrupt: this is the bare call.
    pid = PID(0.01, 0.1, 0.001, setpoint=50, sample_time=None, output_limits=(-1, 1))
    count = array("i", [0])  # as the firmware's decoder delivers it
    first, second = machine.PWM(6, freq=20000), machine.PWM(7, freq=20000)
    gc.collect()
    began = time.ticks_us()
    for count[0] in range(steps):
        duty = int(65535 * pid(count[0], 0.0005))
        first.duty_u16(max(duty, 0))
        second.duty_u16(max(-duty, 0))
    return time.ticks_diff(time.ticks_us(), began) / steps
"""


@dataclass(frozen=True)
class Tick:
    state: str
    step_cycles: int  # inside the step's own function
    interrupt_cycles: int  # from the interrupt's entry to its return


class Probe:
    """The whole firmware on an emulated Pico, run one instruction at a time."""

    def __init__(self, image: Path) -> None:
        rig = load_rig("gearmotor")
        stored = board_files(rig, "armv6m") | _yardsticks()
        del stored[MAIN]
        self.board = EmulatedPico(Wiring(rig), image, file_system(stored))
        self.board.run(0.3)
        self.board.write(b"\x01")  # the raw prompt
        self.run(
            "import machine, uctypes; from bangbang.control import step\n"
            "from bangbang.motion import supervisor, verb\n"
            "def move(to, after, speed=None):\n"
            "    verb('move')(motor, to, 0, after, motor.limits(speed), 0)\n"
            f"motor = supervisor.Supervisor({SETTINGS!r})"
        )
        self.slots: Any = bare_interpreter().load("bangbang.control.step")
        self.state_at: int = self._value("uctypes.addressof(motor.controller.s)")
        # The third word of a function in assembler points at its code.
        self._entry: int = self._value("machine.mem32[id(step.control_step) + 8]") & ~1

    def run(self, source: str) -> str:
        """Run this on the board, and return what it prints."""
        self.board.write(source.encode() + b"\x04")
        answer, began_s = b"", self.board.time_s
        while not answer.endswith(b"\x04>") and self.board.time_s - began_s < _TIMEOUT_S:
            answer += self.board.read(4096)
        printed, _, error = answer.decode().partition("OK")[2].partition("\x04")
        if error != "\x04>":
            raise RuntimeError(f"{source!r} failed on the board: {answer!r}")
        return printed

    def _value(self, expression: str) -> Any:
        return ast.literal_eval(self.run(f"print({expression})"))

    def read(self, slot: int) -> int:
        return int(self.board.mcu.read_uint32(self.state_at + 4 * slot))

    def write(self, slot: int, value: int) -> None:
        self.board.mcu.write_uint32(self.state_at + 4 * slot, value & 0xFFFF_FFFF)

    def flash_lines(self) -> int:
        """How many of the cache's lines one tick fetches from flash, as code or as data."""
        lines: set[int] = set()
        next_interrupt(self.board, lines=lines)
        return len(lines)

    def tick(self) -> Tick:
        step, whole = next_interrupt(self.board, self._entry)
        state = self.board.mcu.read_uint32(self.read(self.slots.MODE) + 4 * self.slots.STATE)
        return Tick(_STATES[state], step, whole)

    def tour(self) -> list[Tick]:
        """At rest, in both bangs, cruising, on the curve, holding, stopping, and at extremes.

        The bridge is armed throughout. Disarmed, one store goes to memory and saves a little.
        """
        ticks = []
        for command, count in (
            ("move(motor.position, 'brake')", 100),
            ("move(300, 'hold', 5000)", 280),
            ("verb('run')(motor, 3000, motor.limits())", 30),
            ("move(-9000, 'hold')", 30),
            ("motor.stop()", 30),
        ):
            self.run(command)
            ticks += [self.tick() for _ in range(count)]
        slots, chance = self.slots, random.Random(1)
        for reach in [1 << bits for bits in range(0, 25, 2)] * 3:
            goal = self.read(slots.POSITION) + chance.choice((-reach, reach)) & 0xFFFF_FFFF
            self.board.mcu.write_uint32(self.read(slots.SEGMENT) + 4 * slots.GOAL, goal)
            self.write(slots.SPEED, chance.choice((-1, 1)) * min(reach, 1 << 18))
            ticks.append(self.tick())
        for speed in 1 << 28, -1 << 28:  # far too fast, which is a fault
            self.write(slots.SPEED, speed)
            ticks += [self.tick() for _ in range(5)]
        return ticks

    def yardsticks(self) -> tuple[list[int], float]:
        """An empty callback's interrupts, and one step of simple-pid. This ends the axis."""
        self.run(
            "motor.close(); import yardsticks; timer = machine.Timer(-1)\n"
            "timer.init(period=500, tick_hz=1000000, hard=True, callback=yardsticks.empty)"
        )
        empty = [self.tick().interrupt_cycles for _ in range(40)]
        self.run("timer.deinit()")
        return empty, self._value("yardsticks.pid_us(40)") * CYCLES_PER_US


def next_interrupt(
    board: EmulatedPico, function_at: int = 0, lines: set[int] | None = None
) -> tuple[int, int]:
    """Run to the end of the next tick. Gives the cycles inside that function, and in all.

    The lines of flash that it touches are added to `lines`.
    """
    core = board.mcu.core
    while core.ipsr in _TICK_EXCEPTIONS:
        _execute(board.mcu)
    while core.ipsr not in _TICK_EXCEPTIONS:
        whole = _execute(board.mcu)  # the instruction that finds itself in the interrupt counts
    inside, leave_at = 0, None
    while core.ipsr in _TICK_EXCEPTIONS:
        if core.pc == function_at:
            leave_at = core.lr & ~1
        elif core.pc == leave_at:
            leave_at = None
        if lines is not None:
            touched = core.pc, _address_loaded(board.mcu)
            lines.update(at // _LINE_BYTES for at in touched if at in _FLASH)
        cycles = _execute(board.mcu)
        whole += cycles
        inside += cycles if leave_at else 0
    return inside, whole


def _execute(mcu: Any) -> int:
    if mcu.core.waiting:
        mcu.clock.tick(mcu.clock.nanos_to_next_alarm)
        return 0
    cycles: int = mcu.core.execute_instruction()
    mcu.clock.tick(cycles * 1000 / CYCLES_PER_US)
    return cycles


def _address_loaded(mcu: Any) -> int:
    """What the next Thumb instruction reads, other than from the stack; 0 if nothing."""
    pc, registers = mcu.core.pc, mcu.core.registers
    word = mcu.read_uint16(pc)
    kind, base = word >> 11, registers[word >> 3 & 7]
    if kind == 0b01001:
        return int((pc + 4 & ~3) + 4 * (word & 0xFF))
    if kind in (0b01101, 0b01111, 0b10001):
        return int(base + (word >> 6 & 31) * {0b01101: 4, 0b01111: 1, 0b10001: 2}[kind])
    if 0b0101011 <= word >> 9 <= 0b0101111:
        return int(base + registers[word >> 6 & 7] & 0xFFFF_FFFF)
    return int(registers[word >> 8 & 7]) if kind == 0b11001 else 0


def _yardsticks() -> dict[str, bytes]:
    sources = {"yardsticks": _YARDSTICKS, "pid": (files("simple_pid") / "pid.py").read_text()}
    return {f"/{name}.mpy": compiled(name, text, "armv6m") for name, text in sources.items()}


def _span(cycles: list[int]) -> str:
    least, most = min(cycles), max(cycles)
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def _report(way_in: str, probe: Probe, ticks: list[Tick]) -> int:
    whole = [tick.interrupt_cycles for tick in ticks]
    print(
        f"  the whole interrupt, {way_in:8}{_span(whole)}: at worst"
        f" {max(whole) / CYCLES_PER_US:.1f} us, a spread of {max(whole) / min(whole) - 1:.1%},"
        f" {probe.flash_lines()} lines of flash"
    )
    return max(whole)


def main() -> None:
    probe = Probe(fetch_image(load_board("pico")))
    ticks = probe.tour()
    print(f"Cycles on the emulated Pico, over {len(ticks)} ticks; no flash-cache misses")
    print(f"  the step itself              {_span([tick.step_cycles for tick in ticks])}")
    most = _report("direct", probe, ticks)
    probe.run(BY_THE_TIMER)
    _report("Timer", probe, [probe.tick() for _ in range(40)])
    empty, pid = probe.yardsticks()
    print(f"  an empty Timer callback      {_span(empty)}")
    print(f"  simple-pid with its I/O      {pid:,.0f}: {pid / most:.1f} times the direct interrupt")
    print(f"Targets, direct: {MOST_CYCLES:,} cycles, a spread of 2% and {MOST_FLASH_LINES} lines")


if __name__ == "__main__":
    main()
