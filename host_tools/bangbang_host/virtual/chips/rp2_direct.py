"""A stand-in for the firmware's direct way into the tick, whose machine code needs the emulator."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bangbang_host.virtual.micropython.chip import Chip
from bangbang_host.virtual.micropython.viper import Memory

_PACING_TIMER = 0x3D


class Direct:
    cost_us, cold_cost_us = 1, 3

    def __init__(self, chip: Chip, memory: Memory, table: Any, streams: Any, *_: int) -> None:
        self._chip, self._ptr32, self._table, self._streams = chip, memory.ptr32, table, streams
        self._calls: dict[int, Callable[[], None]] = {}  # by their address
        self._bell: Any = None

    def point(self, call_at: int, function: Callable[[int], None], argument: int) -> None:
        self._calls[call_at] = partial(function, argument)

    def works(self, period_us: int) -> bool:
        self._period_s = period_us / 1e6
        return (1, 27) <= self._chip.board.version < (1, 30)

    def start(self) -> None:
        self._bell = self._streams.open(0, 0, _PACING_TIMER)
        self._alarm = self._chip.set_alarm(self._follow_table, self._period_s, hard=True)

    def stop(self) -> None:
        if self._bell:
            self._chip.cancel(self._alarm)
            self._streams.close(self._bell)
            self._bell = None

    def _follow_table(self, _: object) -> None:
        call_at, watchdog_at, load_driving, load_idle = self._table[:4]
        driving = 0
        while call_at:
            drive_at, next_at = self._ptr32(call_at)[3:5]
            self._calls[call_at]()
            call_at, driving = next_at, driving | self._ptr32(drive_at)[0]
        self._ptr32(watchdog_at)[0] = load_driving if driving else load_idle
