"""What the chips share: pins, PWM, timers and the console. One Chip lasts from reset to reset."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bangbang_host.virtual.board import VirtualBoard
from bangbang_host.virtual.micropython.files import Files
from bangbang_host.virtual.micropython.viper import Memory
from bangbang_host.virtual.plant.wiring import Wiring

_CTRL_C = 3


class PowerLost(BaseException):
    """Unwinds a program whose chip has been reset. Nothing that it does on the way has effect."""


@dataclass(eq=False)
class Alarm:
    callback: Callable[[Any], None]
    period_s: float
    due_s: float
    hard: bool
    late_s: float = 0.0


def whole(value: Any, low: int, high: int, name: str) -> int:
    """An argument that the real module takes only as an integer in this range."""
    if not isinstance(value, int):
        raise TypeError(f"can't convert {type(value).__name__} to int")
    if not low <= value <= high:
        raise ValueError(f"invalid {name}")
    return value


class Socket(VirtualBoard):
    """What a chip needs of the board that it sits in."""

    chip: "Chip"  # the one that has power
    files: Files
    trap_overflow: bool
    clock_start_us = 0
    version = (1, 28, 0)  # of MicroPython

    @abstractmethod
    def spend(self, chip: "Chip", duration_s: float, until_input: bool = False) -> None:
        """Let time pass for the program. Ticks fall due meanwhile."""

    @abstractmethod
    def pause(self, duration_s: float) -> None:
        """Hold up the program and its ticks, as a garbage collection or a flash write does."""

    @abstractmethod
    def reset(self, whole_chip: bool) -> None:
        """If only the CPU is reset, its outputs carry on as they were."""

    @abstractmethod
    def outputs_changed(self, chip: "Chip") -> None: ...


class Chip(ABC):
    platform: str
    machine_name: str
    pins: frozenset[int]
    input_only: frozenset[int] = frozenset()
    boot_text = b""
    restart_s = 0.001  # from a reset to main.py
    software_resets_all = watchdog_resets_all = True

    def __init__(self, board: Socket) -> None:
        self.board, self.wiring, self.wirings = board, board.wiring, board.wirings
        self.timers: list[Alarm] = []
        self.watchdog_s = math.inf  # when it will bite
        self.retained: Any = None  # what survives any reset but a loss of power
        self.levels: dict[int, float] = {}  # the share of the time that each output is high
        self.pulled_up: set[int] = set()
        self.listener: Any = None  # os.dupterm's
        self.running = self.in_tick = False
        self.started_s = board.time_s
        self.interpreter: Any = None

    @abstractmethod
    def modules(self, memory: Memory) -> dict[str, Any]:
        """`machine` and the port's own module, fresh after a soft reset."""

    def soft_reset(self) -> None:
        self.write(b"MPY: soft reboot\r\n")
        self.timers.clear()
        self.listener = None

    def now_us(self) -> int:
        return int((self.board.time_s - self.started_s) * 1e6 + 1e-3) + self.board.clock_start_us

    def spend(self, duration_s: float, until_input: bool = False) -> None:
        if self.in_tick:
            return
        self.board.spend(self, duration_s, until_input)
        if self.running and _CTRL_C in self.board.to_board:
            del self.board.to_board[: self.board.to_board.index(_CTRL_C) + 1]
            raise KeyboardInterrupt

    def set_alarm(self, callback: Callable[[Any], None], period_s: float, hard: bool) -> Alarm:
        self.timers.append(Alarm(callback, period_s, self.board.time_s + period_s, hard))
        return self.timers[-1]

    def cancel(self, alarm: Alarm | None) -> None:
        if alarm in self.timers:
            self.timers.remove(alarm)

    def tick(self, timer: Alarm) -> None:
        timer.due_s += timer.period_s
        self.in_tick = True
        try:
            timer.callback(None)
        except Exception as error:
            if timer.hard:
                self.write(b"Uncaught exception in IRQ callback handler\r\n")
                self.cancel(timer)
            else:
                self.print_exception(error)
        finally:
            self.in_tick = False

    def writable(self) -> bool:
        return True

    def write(self, data: bytes) -> None:
        if self is self.board.chip:
            self.board.to_laptop += data
            if self.listener:
                self.listener.write(bytearray(data))

    def print_exception(self, error: BaseException) -> None:
        self.write(b"Traceback (most recent call last):\r\n")
        self.write(f"{type(error).__name__}: {error}\r\n".encode())

    def set_level(self, pin: int, level: float | None) -> None:
        if level is None:
            self.levels.pop(pin, None)
        else:
            self.levels[pin] = level
        self.board.outputs_changed(self)

    def read_pin(self, pin: int) -> int:
        """A switch that is open reads high only through the pull-up."""
        if pin in self.levels:
            return round(self.levels[pin])
        return int(pin in self.pulled_up and any(each.is_open(pin) for each in self.wirings))

    def duty(self, wiring: Wiring) -> float | None:
        """The mean across a motor. Both inputs rise together; one that floats is pulled low."""
        rig, levels = wiring.rig, self.levels
        if not all(levels.get(pin) == 1 for pin in rig.enable_pins):
            return None
        first, second = levels.get(rig.bridge_pins[0], 0), levels.get(rig.bridge_pins[1], 0)
        both = min(first, second)
        parts = (both, (1, 1)), (first - both, (1, 0)), (second - both, (0, 1))
        mean = None
        for share, state in (*parts, (1 - max(first, second), (0, 0))):
            if share and (output := wiring.output(state, True)) is not None:
                mean = (mean or 0.0) + share * output
        return mean

    def pin_class(self) -> type:
        chip = self

        class Pin:
            IN, OUT, PULL_UP, PULL_DOWN = 0, 1, 1, 2

            def __init__(self, id: int, mode: int, pull: int = 0, *, value: int | None = None):  # noqa: ANN204
                if whole(id, 0, 64, "pin") not in chip.pins:
                    raise ValueError("invalid pin")
                self.id = id
                self.init(mode, pull, value=value)

            def init(self, mode: int, pull: int = 0, *, value: int | None = None) -> None:
                if whole(mode, 0, 1, "mode") == Pin.OUT and self.id in chip.input_only:
                    raise ValueError("pin can only be input")
                if pull == Pin.PULL_UP and self.id not in chip.input_only:
                    chip.pulled_up.add(self.id)
                chip.claim(self.id)
                chip.set_level(self.id, int(bool(value)) if mode == Pin.OUT else None)

            def value(self, level: int | None = None, /) -> int | None:
                if level is None:
                    return chip.read_pin(self.id)
                chip.set_level(self.id, int(bool(level)))
                return None

        return Pin

    @abstractmethod
    def claim(self, pin: int) -> None:
        """Take a pin back from PWM."""

    def encoder_count(self, a: int, b: int) -> int:
        """The count of a decoder with its channels on these pins."""
        wiring = self.encoder_on(a)
        wired = wiring.rig.encoder_pins
        return wiring.count() * (((a, b) == wired) - ((b, a) == wired))

    def encoder_on(self, pin: int) -> Wiring:
        """The axis with an encoder channel on this pin, or else the first."""
        for wiring in self.wirings:
            if pin in wiring.rig.encoder_pins:
                return wiring
        return self.wiring


class Timer:
    """machine.Timer. Only on some chips can its callback be a hard interrupt."""

    def __init__(self, chip: Chip, may_be_hard: bool) -> None:
        self._chip, self._may_be_hard = chip, may_be_hard
        self._alarm: Alarm | None = None

    def init(self, *, period: int, tick_hz: int, callback: Any, hard: bool | None = None) -> None:
        if hard is not None and not self._may_be_hard:
            raise TypeError("extra keyword arguments given")
        self.deinit()
        period_s = whole(period, 1, 2**31, "period") / whole(tick_hz, 1, 2**31, "tick_hz")
        self._alarm = self._chip.set_alarm(callback, period_s, bool(hard))

    def deinit(self) -> None:
        self._chip.cancel(self._alarm)
