"""The short way into the tick: a few instructions in RAM, straight from the vector table.

MicroPython's Timer takes over a thousand cycles to reach a callback, through code in flash whose
speed depends on the cache. Here a DMA channel, paced by the system clock, "rings a bell": it forces
the interrupt of timer alarm 0, which MicroPython does not use. The channel's count says how many
bells have rung, so ticks that were held up are made up for, as the Timer does.

The bell is DMA because a soft reset frees this code. It closes every DMA channel in the same sweep,
before any memory is used again, and nothing else raises that interrupt.
"""

import sys
import time
from array import array

import micropython
from machine import freq, mem16, mem32
from micropython import const
from uctypes import addressof

from ..control.step import control_step
from .rp2_decoder import TRANSFERS, Streams
from .rp2_tick import CODE, FIRST_CALL_AT, FUNCTION, ZERO, set_call

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Before 1.27, closing a DMA channel does not stop it. Nothing is known of releases after 1.29.
_KNOWN_RELEASES = (1, 27), (1, 28), (1, 29)
_THUMB = range(4, 9)  # the Arm cores, as sys.implementation._mpy numbers them
_OPENING = const(0xB5F0)  # of every function: push {r4-r7, lr}, and maybe more
_VTOR, _ENABLE, _DISABLE, _PRIORITY = 0xE000ED08, 0xE000E100, 0xE000E180, 0xE000E400
_URGENT = const(0x40)  # USB and every other interrupt have 0x80, and so wait for the tick
_SET, _CLEAR = 0x2000, 0x3000  # the aliases of a register
_PACING_TIMER = const(0x3D)  # DMA's timer 2

# fmt: off
_HANDLER = (
    0xB5F8,  #        push {r3-r7, lr}
    0xA610,  #        adr r6, words
    0xCE13,  #        ldm r6!, {r0, r1, r4}    ; where to clear the bell, 1, the table
    0x6001,  #        str r1, [r0]
    0xA611,  # again: adr r6, words + 12
    0xCE07,  #        ldm r6!, {r0-r2}         ; where the count is, bells a tick, the count due
    0x6800,  #        ldr r0, [r0]
    0x1A10,  #        subs r0, r2, r0
    0x0140,  #        lsls r0, r0, #5          ; it counts down, modulo 2**27
    0xD415,  #        bmi done
    0x1A52,  #        subs r2, r2, r1
    0x3E04,  #        subs r6, #4
    0x6032,  #        str r2, [r6]
    0x2500,  #        movs r5, #0              ; whether any axis drives
    0x6827,  #        ldr r7, [r4]             ; the first call
    0xCF41,  # call:  ldm r7!, {r0, r6}        ; function, code
    0x2101,  #        movs r1, #1              ; one argument,
    0x2200,  #        movs r2, #0              ; no keywords,
    0x003B,  #        movs r3, r7              ; and here it is
    0x47B0,  #        blx r6
    0xCF83,  #        ldm r7, {r0, r1, r7}     ; argument, where its drive is, the next call
    0x6809,  #        ldr r1, [r1]
    0x430D,  #        orrs r5, r1
    0x2F00,  #        cmp r7, #0
    0xD1F5,  #        bne call
    0x68A1,  #        ldr r1, [r4, #8]         ; the watchdog's load while driving
    0x2D00,  #        cmp r5, #0
    0xD100,  #        bne feed
    0x68E1,  #        ldr r1, [r4, #12]        ; or while idle
    0x6860,  # feed:  ldr r0, [r4, #4]
    0x6001,  #        str r1, [r0]
    0xE7E3,  #        b again
    0xBDF8,  # done:  pop {r3-r7, pc}
    0x0000,  # words:
)
# fmt: on
_WORDS_BYTES = const(24)


@micropython.viper
def _probe(counter_at: int):  # noqa: ANN202 (viper has no None)
    ptr32(counter_at)[0] += 1


def _is_viper(function: object) -> bool:
    return type(function) is type(_probe)


def _code_at(function: object) -> int:
    """The fourth word of a viper function's object, and the third of one in assembler."""
    return mem32[id(function) + (12 if _is_viper(function) else 8)]


def _is_code(address: int) -> bool:
    return address >> 28 in (1, 2) and mem16[address & ~1] & ~15 == _OPENING


class Direct:
    cost_us, cold_cost_us = 1, 3  # as in ByTimer

    def __init__(self, table: array, streams: Streams, force_at: int, pacing_at: int) -> None:
        self._table, self._streams = table, streams
        self._force_at, self._pacing_at = force_at, pacing_at
        self._handler = array("H", _HANDLER + (0,) * (_WORDS_BYTES // 2))
        self._bell: Any = None

    def point(self, call_at: int, function: object, argument: int) -> None:
        """A viper function is first given itself, and one in assembler its argument."""
        mem32[call_at + 4 * FUNCTION] = id(function) if _is_viper(function) else argument
        mem32[call_at + 4 * CODE] = _code_at(function) | 1

    def works(self, period_us: int) -> bool:
        """Whether this build is one that it knows, and a trial with a harmless call keeps time."""
        cycles, fraction = divmod(period_us * freq(), 1_000_000)
        # The pacing timer counts to 65535 at most, so a long tick takes several bells.
        bells = [n for n in range(1, 17) if cycles % n == 0 and cycles // n <= 0xFFFF]
        if (
            fraction
            or not bells
            or sys.implementation.version[:2] not in _KNOWN_RELEASES
            or getattr(sys.implementation, "_mpy", 0) >> 10 & 15 not in _THUMB
            or mem32[_VTOR] >> 28 != 2  # the vector table is not in RAM
            or mem32[self._force_at - 4] & 1  # the alarm is in use
            or not (_is_code(_code_at(_probe)) and _is_code(_code_at(control_step)))
        ):
            return False
        self._bells, self._bell_cycles = bells[0], cycles // bells[0]
        calls, table_at = array("i", [0]), addressof(self._table)
        call_at = set_call(table_at, 0, addressof(calls), table_at + 4 * ZERO, 0)
        self.point(call_at, _probe, addressof(calls))
        self._table[FIRST_CALL_AT] = call_at
        began_us = time.ticks_us()
        try:
            self.start()
            time.sleep_us(3 * period_us)
        finally:
            self.stop()
        return 2 <= calls[0] <= time.ticks_diff(time.ticks_us(), began_us) // period_us + 1

    def start(self) -> None:
        """The table must hold a call for as long as this runs."""
        words_at = addressof(self._handler) + 2 * len(self._handler) - _WORDS_BYTES
        mem32[_DISABLE] = mem32[words_at + 4] = 1  # a soft reset leaves the interrupt enabled
        mem32[self._pacing_at] = 1 << 16 | self._bell_cycles
        self._bell = self._streams.open(words_at + 4, self._force_at + _SET, _PACING_TIMER)
        count_at = 0x50000008 + 0x40 * self._bell.channel
        words = self._force_at + _CLEAR, 1, addressof(self._table), count_at, self._bells
        for i, word in enumerate(words):
            mem32[words_at + 4 * i] = word
        mem32[mem32[_VTOR] + 64] = addressof(self._handler) | 1
        mem32[_PRIORITY] = mem32[_PRIORITY] & ~0xFF | _URGENT
        mem32[words_at + 20] = (self._bell.count - self._bells) % TRANSFERS
        mem32[_ENABLE] = 1

    def stop(self) -> None:
        if self._bell:
            mem32[_DISABLE] = 1
            self._streams.close(self._bell)
            self._bell = None
            mem32[self._force_at + _CLEAR] = 1
