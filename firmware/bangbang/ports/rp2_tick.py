"""What a tick does on an RP2040 or RP2350, as a table that either way into the tick can follow.

It makes each call in a linked list, and then feeds the watchdog. The list is changed one link at
a time, from its end, so a tick may come at any moment.
"""

from array import array

import micropython
from machine import Timer
from micropython import const
from uctypes import addressof

from ..control.step import control_step

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# The table's head. The machine code in rp2_direct.py has these numbers built in.
FIRST_CALL_AT = const(0)
WATCHDOG_AT = const(1)
LOAD_DRIVING = const(2)  # what the watchdog is given while any axis drives
LOAD_IDLE = const(3)  # and while none does: long enough for any write to flash
ZERO = const(4)
NOWHERE = const(5)
_CALLS = const(6)  # one for each unit

# One call.
FUNCTION = const(0)  # these two are only for the direct way in
CODE = const(1)
_ARGUMENT = const(2)  # as a MicroPython small int: twice the value, plus one
_DRIVE_AT = const(3)
_NEXT_AT = const(4)
_CALL_WORDS = const(5)
_UNITS = const(4)


def new_table(load_driving: int) -> array:
    table = array("i", bytes(4 * (_CALLS + _CALL_WORDS * _UNITS)))
    table[WATCHDOG_AT] = addressof(table) + 4 * NOWHERE
    table[LOAD_DRIVING], table[LOAD_IDLE] = load_driving, 0xFFFFFF
    return table


@micropython.viper
def set_call(table_at: int, unit: int, argument: int, drive_at: int, next_at: int) -> int:
    """Returns the call's address."""
    call_at = table_at + 4 * (_CALLS + _CALL_WORDS * unit)
    call = ptr32(call_at)
    call[_ARGUMENT] = 2 * argument + 1
    call[_DRIVE_AT] = drive_at
    call[_NEXT_AT] = next_at
    return call_at


class ByTimer:
    """The way in that every MicroPython has. rp2_direct.py has a quicker one."""

    # What it adds to a tick, and 0.2 us for each line of flash that it touches.
    cost_us, cold_cost_us = 14, 39

    def __init__(self, table: array, period_us: int) -> None:
        self._table_at, self._period_us, self._timer = addressof(table), period_us, Timer(-1)

    def point(self, call_at: int, function: "Callable", argument: int) -> None:
        """It calls only the step."""

    def start(self) -> None:
        table_at, step = self._table_at, control_step  # a closure reaches these most cheaply

        @micropython.viper
        def on_tick(timer: object):  # noqa: ANN202 (viper has no None)
            table = ptr32(table_at)
            call_at = table[FIRST_CALL_AT]
            driving = 0
            while call_at:
                call = ptr32(call_at)
                step(call[_ARGUMENT] >> 1)
                driving |= ptr32(call[_DRIVE_AT])[0]
                call_at = call[_NEXT_AT]
            ptr32(table[WATCHDOG_AT])[0] = table[LOAD_DRIVING] if driving else table[LOAD_IDLE]

        self._timer.init(  # type: ignore[call-overload]
            period=self._period_us, tick_hz=1_000_000, hard=True, callback=on_tick
        )

    def stop(self) -> None:
        self._timer.deinit()
