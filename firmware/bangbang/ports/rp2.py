"""RP2040 and RP2350: a hard interrupt, a PIO decoder, and a step that writes the registers."""

import select
import sys
import time

import micropython
from machine import PWM, WDT, mem8, mem32
from micropython import const
from uctypes import addressof

from ..control import step
from ..control.controller import Controller
from ..control.tuning import wrap
from . import rp2_tick
from .base import Board, Port
from .rp2_decoder import Decoder, Streams
from .rp2_direct import Direct
from .rp2_tick import ByTimer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .rp2_steps import StepCounter

_GPIO_IN = 0xD0000004  # pins from 32 up are in the next word
_WAYS = "forward", "reverse"
_PWM_FUNCTION = const(4)
_PLAIN_FUNCTION = const(5)
_WATCHDOG_MS = const(30)
_MARK = const(0x2B6)  # marks the scratch register as ours, above five bits of fault code an axis


class ChipBoard(Board):
    most_tick_share = 0.8  # a hard interrupt costs the same on every tick

    def __init__(self, settings: dict) -> None:
        super().__init__(settings)
        if settings["chip"] == "rp2040":
            self.pins_at, self.pwm_at, timer_at = 0x40014004, 0x40050000, 0x40054000
            watchdog_at, force_at, dma_at = 0x40058000, timer_at + 0x3C, 0x50000420
            self.pin_count, self.force_shift, counts_per_us = 30, 8, 2
        else:
            self.pins_at, self.pwm_at, timer_at = 0x40028004, 0x400A8000, 0x400B0000
            watchdog_at, force_at, dma_at = 0x400D8000, timer_at + 0x44, 0x50000440
            self.pin_count, self.force_shift, counts_per_us = 48, 12, 1
        # These addresses are big ints, made now so that `release` need not allocate.
        self.clock_at = timer_at + 0x28
        self._enabled_at, self._load_at = watchdog_at + 3, watchdog_at + 4
        self._control_at, self._started_at = watchdog_at, watchdog_at + 0x1C
        self._scratch_at = watchdog_at + 0x28  # the word that machine.mem_backup hands out last
        word = mem32[self._scratch_at]
        self._codes = word & 0xFFFFF if word >> 20 == _MARK else 0
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self.streams = Streams(dma_at + 0x10)
        self._table = rp2_tick.new_table(_WATCHDOG_MS * 1000 * counts_per_us)
        direct = Direct(self._table, self.streams, force_at, dma_at + 8)
        self.direct = settings.get("tick") != "timer" and direct.works(self.period_us)
        self._way_in = way_in = direct if self.direct else ByTimer(self._table, self.period_us)
        self.entry_cost_us, self.cold_cost_us = way_in.cost_us, way_in.cold_cost_us

    def _reschedule(self) -> None:
        call_at, table_at = 0, addressof(self._table)
        for i in range(len(self.ticking) - 1, -1, -1):
            unit, wiring = self.ticking[i].unit, self.ticking[i].wiring
            call_at = rp2_tick.set_call(table_at, unit, wiring.state_at, wiring.drive_at, call_at)
            self._way_in.point(call_at, step.control_step, wiring.state_at)
        self._table[rp2_tick.FIRST_CALL_AT] = call_at

    def _start_timer(self) -> None:
        self._way_in.start()

    def stop(self) -> None:
        self._way_in.stop()

    def _watch(self) -> None:
        """machine.WDT marks a scratch word. With ours wiped, a mark shows the program's own."""
        if not mem8[self._enabled_at] & 0x40:
            WDT(timeout=_WATCHDOG_MS)
            mem32[self._started_at] = 0
        self._table[rp2_tick.WATCHDOG_AT] = self._load_at

    def _unwatch(self) -> None:
        self._table[rp2_tick.WATCHDOG_AT] = addressof(self._table) + 4 * rp2_tick.NOWHERE
        mem32[self._load_at] = self._table[rp2_tick.LOAD_IDLE]  # until the program next feeds it
        if not mem8[self._started_at]:
            mem32[self._control_at] = 0  # machine.WDT has no way to stop

    def remember(self, unit: int, code: int) -> None:
        self._codes = self._codes & ~(31 << 5 * unit) | code << 5 * unit
        mem32[self._scratch_at] = _MARK << 20 | self._codes

    def recall(self, unit: int) -> int:
        return self._codes >> 5 * unit & 31

    def room_bytes(self) -> int:
        """A write that waits cannot delay a hard tick, so any room will do."""
        for _ in self._writable.ipoll(0):
            return 256
        return 0

    def idle(self) -> None:
        time.sleep_ms(2)


@micropython.viper
def _store_both(first_at: int, first: int, second_at: int, second: int):  # noqa: ANN202
    """Within 0.1 us, which is too short for a bridge to follow."""
    ptr32(first_at)[0] = first
    ptr32(second_at)[0] = second


@micropython.viper
def _time_us(function, address, clock_at: int) -> int:  # noqa: ANN001 (viper's types)
    began_us = ptr32(clock_at)[0]
    function(address)
    return int(uint(ptr32(clock_at)[0]) - uint(began_us))


class _Input:
    """One input of a bridge: a PWM output, or a plain one if it only gives the direction.

    While the step does not have the bridge, the pin is forced to its level. Then neither another
    PWM on its channel nor a soft reset, which halts PWM at any level, can drive the motor.
    """

    def __init__(self, board: ChipBoard, pin: int, pulsed: bool) -> None:
        self.control_at, self.function = board.pins_at + 8 * pin, _PLAIN_FUNCTION
        self.level_at, self.in_high_half = self.control_at, False
        self.high = self.mask = 1 << board.force_shift
        self.channel: int | None = None
        self.pwm: PWM | None = None
        if pulsed:
            self.channel, twin = (pin & 15, pin ^ 16) if pin < 32 else (16 + (pin & 7), pin ^ 8)
            self.level_at = board.pwm_at + 0x14 * (self.channel >> 1) + 0x0C
            self.top_at, self.function = self.level_at + 4, _PWM_FUNCTION
            self.twin_at = board.pins_at + 8 * twin if twin < board.pin_count else self.top_at
            self.in_high_half, self.mask = pin & 1 == 1, -0x10000 if pin & 1 else 0xFFFF


class ChipPort(Port):
    board: ChipBoard

    def __init__(self, board: ChipBoard, unit: int, settings: dict, controller: Controller) -> None:
        bridge, self._pwm_hz = settings["bridge"], settings["pwm_hz"]
        self._lines = [
            _Input(board, pin, any(bridge[way][i] != bridge[way + "_off"][i] for way in _WAYS))
            for i, pin in enumerate(settings["bridge_pins"])
        ]
        self._require_own_channels(board.ports)
        switches = [settings[name + "_pin"] for name in ("min_switch", "max_switch", "estop")]
        banks = {pin >> 5 for pin in switches if pin is not None} or {0}
        if len(banks) > 1 or max(settings["encoder_pins"]) > 31:
            raise ValueError("keep the encoder under pin 32, and the switches on one side of it.")
        super().__init__(board, unit, settings, controller)
        self._latch_us = 1_000_000 // self._pwm_hz + 1
        self.switch_bits = [0 if pin is None else wrap(1 << (pin & 31)) for pin in switches]
        self.wiring.read_from(board.clock_at, _GPIO_IN + 4 * banks.pop())
        self._connect(False)
        for i, line in enumerate(self._lines):
            if line.channel is not None:
                line.pwm = PWM(self._inputs[i], freq=self._pwm_hz, duty_u16=0)
                line.high = mem32[line.top_at] + 1
            self.wiring.write_to(i, line.level_at, line.in_high_half)
        self._decoder = Decoder(board.streams, *self.encoder)

    def _require_own_channels(self, others: list | tuple) -> None:
        """Pins 16 apart share a PWM channel, and neighbours share a slice with one frequency."""
        for line in self._lines:
            if line.channel is None:
                continue
            clash = mem32[line.twin_at] == _PWM_FUNCTION
            if line.pwm and mem32[line.top_at] + 1 != line.high:
                clash = True
            for port in others:
                for other in port._lines:
                    if other.channel == line.channel or (
                        other.channel == line.channel ^ 1 and port._pwm_hz != self._pwm_hz
                    ):
                        clash = True
            if clash:
                raise ValueError(
                    f"another PWM uses slice {line.channel >> 1}, as the bridge does. "
                    "Move it to another pin, and reset the board."
                )

    def start_counting(self) -> None:
        self._decoder.count_into(self.wiring.count_at)

    def illegal_transitions(self) -> int:
        return self._decoder.illegal_transitions()

    def step_counter(self, step_pin: int, dir_pin: int) -> "StepCounter":
        from .rp2_steps import StepCounter

        return StepCounter(step_pin, dir_pin)

    def _highs(self) -> list:
        return [line.high for line in self._lines]

    def _time_step(self) -> int:
        for port in self.board.ticking:
            return port.step_cost_us  # every step costs the same, and a tick would spoil the timing
        self._unschedule()
        return _time_us(step.control_step, self.wiring.state_at, self.board.clock_at)

    def _unschedule(self) -> None:
        self.wiring.unschedule(mem32[self.board.clock_at])

    def arm(self) -> None:
        self._require_own_channels(())
        super().arm()

    def _connect(self, on: bool) -> None:
        self.wiring.connect(self._lines[0].mask * on, self._lines[1].mask * on)
        for line in self._lines:
            if on and line.pwm:
                mem32[line.control_at] = _PWM_FUNCTION

    def _hold(self, levels: list) -> None:
        (first, second), shift = self._lines, self.board.force_shift
        _store_both(
            first.control_at,
            first.function | 2 + levels[0] << shift,
            second.control_at,
            second.function | 2 + levels[1] << shift,
        )
        for i in range(2):
            pwm = self._lines[i].pwm
            if pwm:
                pwm.duty_u16(0xFFFF * levels[i])  # for when it is let go again

    def _close(self) -> None:
        self._decoder.close()
