"""ESP32 and ESP32-S3: PCNT, LEDC, and a soft timer whose lateness is made up for.

All that the tick runs is viper, which cannot swallow a Ctrl-C that was meant for the program.
"""

import gc
import select
import sys
import time

import esp32
import machine
import micropython
from machine import PWM, RTC, WDT, Pin, Timer, mem32, reset
from micropython import const
from uctypes import addressof

from ..control import catch_up, wiring
from ..control.controller import Controller
from . import base
from .esp32_counter import Counter

_WATCHDOG_MS = const(100)
_PARKED_MS = const(1_000_000_000)  # the watchdog cannot be stopped, only put off
_TIMER_GROUP = {"esp32": 0x3FF5F000, "esp32s3": 0x6001F000}  # the one that has the watchdog
_MOST_TICKS = const(64)  # made up for at once; a longer pause is an overrun in any case
_UART_BYTES_PER_MS = const(11)
_UART_FIFO_BYTES = const(110)  # of 128: the clock counts whole milliseconds
# Half of USB's FIFO: as much again may be in it when the laptop's last frame is heard.
_UNHEARD_BYTES = const(128)
_MARK = b"bangbang"  # in the RTC's memory, before each axis's fault code
_TICKS_MASK = const(0x3FFFFFFF)  # ticks_us wraps here
_HALF_TICKS = const(0x20000000)


class ChipBoard(base.Board):
    link_bytes_per_s = 1000 * _UART_BYTES_PER_MS  # an S3 copies what goes to USB to its UART too

    def __init__(self, settings: dict) -> None:
        if not hasattr(esp32, "PCNT"):
            raise ValueError("this chip has no PCNT to count the encoder. Use an ESP32 or an S3.")
        super().__init__(settings)
        self.counters: list = []
        self.needs_acks = settings["chip"] == "esp32s3"
        self._group_at = _TIMER_GROUP[settings["chip"]]
        self._rtc, self._timer = RTC(), Timer(0)
        kept = self._rtc.memory()
        self._codes = bytearray((kept if kept[:8] == _MARK else _MARK) + bytes(self.most_axes))[:12]
        self._nothing, self._console = select.poll(), select.poll()
        self._console.register(sys.stdin, select.POLLIN)
        self._room_bytes, self._room_at_ms, self._unheard_bytes = 0, time.ticks_ms(), 0
        self._watchdog = WDT(timeout=_PARKED_MS)
        self._read_us, self._caught_up = time.ticks_us(), False
        self.entry_cost_us = min(self._time_empty_tick() for _ in range(4))

    def _time_empty_tick(self) -> int:
        self._due_us = started = time.ticks_us()
        self._tick(None)
        return time.ticks_diff(time.ticks_us(), started)

    @micropython.viper
    def _tick(self, timer: object):  # noqa: ANN202 (viper has no None)
        """Step every axis once for each period that has passed."""
        period_us = int(self.period_us)
        now_us = int(time.ticks_us())  # type: ignore[call-overload]
        late_us = (now_us - int(self._due_us) + _HALF_TICKS & _TICKS_MASK) - _HALF_TICKS  # type: ignore[call-overload]
        if late_us < 0 - (period_us >> 2):
            return  # queued behind a late tick, which has done this one's work
        # The schedule follows the earliest tick, unless that may have been queued as well.
        early_us = 0
        if late_us < 0:
            early_us = late_us if self._caught_up else 0
            late_us = 0
        self._caught_up = late_us >= period_us
        if late_us > _MOST_TICKS * period_us:
            late_us = _MOST_TICKS * period_us + late_us % period_us
        for counter in self.counters:
            counter.update()
        span_us = (now_us - int(self._read_us) & _TICKS_MASK) + 1  # type: ignore[call-overload]
        if span_us < late_us:  # the timer has just started
            span_us = late_us
        self._read_us = now_us  # type: ignore[assignment]
        ticking = self.ticking
        for port in ticking:
            if port.has_switches:
                port.read_switches()
        while late_us >= 0:
            for port in ticking:
                catch_up.run(port.plan, late_us, span_us)
            late_us -= period_us
        self._due_us = now_us - early_us - late_us & _TICKS_MASK  # type: ignore[assignment]
        for port in ticking:
            port.drive()
        self._watchdog.feed()

    def _start_timer(self) -> None:
        self._timer.init(  # type: ignore[call-overload]
            period=self.period_us, tick_hz=1_000_000, callback=self._tick
        )
        self._due_us = time.ticks_add(time.ticks_us(), self.period_us)

    def stop(self) -> None:
        self._timer.deinit()

    def _reschedule(self) -> None:
        pass

    def _watch(self) -> None:
        machine.reset = self._reset  # type: ignore[assignment]
        gc.collect()  # now, so that there is no need while the motor is on
        WDT(timeout=_WATCHDOG_MS)
        # As set up, it would restart only the CPUs, and PWM would run on. Have it reset the chip.
        mem32[self._group_at + 0x64] = 0x50D83AA1  # unlock
        mem32[self._group_at + 0x48] |= 3 << 29
        mem32[self._group_at + 0x64] = 0

    def _reset(self) -> None:
        """`machine.reset` restarts only the CPUs too, so the drive comes off first."""
        for port in self.ports:
            port.release(False)
        reset()

    def _unwatch(self) -> None:
        WDT(timeout=_PARKED_MS)

    def remember(self, unit: int, code: int) -> None:
        self._codes[8 + unit] = code
        self._rtc.memory(self._codes)

    def recall(self, unit: int) -> int:
        return self._codes[8 + unit]

    def room_bytes(self) -> int:
        """A write that overfills a FIFO holds up the tick, so writes are rationed.

        The UART's empties at a known rate. USB's empties only while the laptop is awake.
        """
        now_ms = time.ticks_ms()
        passed_ms = min(abs(time.ticks_diff(now_ms, self._room_at_ms)), _UART_FIFO_BYTES)
        self._room_bytes = min(self._room_bytes + passed_ms * _UART_BYTES_PER_MS, _UART_FIFO_BYTES)
        self._room_at_ms = now_ms
        return min(self._room_bytes, _UNHEARD_BYTES - self._unheard_bytes)

    def wrote(self, size_bytes: int) -> None:
        self._room_bytes -= size_bytes
        self._unheard_bytes += size_bytes * self.needs_acks

    def heard(self) -> None:
        for _ in self._console.ipoll(0):
            return  # only the newest frame shows that the laptop is still there
        self._unheard_bytes = 0

    def idle(self) -> None:
        self._nothing.ipoll(1)  # a short sleep would spin, deaf to the timer at its end


class ChipPort(base.Port):
    board: ChipBoard
    full_duty = 32767

    def __init__(self, board: ChipBoard, unit: int, settings: dict, controller: Controller) -> None:
        super().__init__(board, unit, settings, controller)
        self._counter = Counter(board.counters, self.encoder, True)
        self._pwms = [PWM(pin, freq=settings["pwm_hz"], duty_u16=0) for pin in self._inputs]
        self._latch_us = 2_000_000 // settings["pwm_hz"]
        self._written, self._connected = 0, False
        self.switch_bits = [1 << i if pin else 0 for i, pin in enumerate(self.switches)]
        self.has_switches = any(self.switch_bits)
        clock_at = addressof(self.words) + 4 * wiring.CLOCK_WORD
        self.plan = catch_up.plan(controller, self._counter.reading, clock_at)

    def start_counting(self) -> None:
        pass  # a Counter counts from the start

    def illegal_transitions(self) -> None:
        return None  # PCNT has no way to tell

    def step_counter(self, step_pin: int, dir_pin: int) -> Counter:
        return Counter(self.board.counters, [Pin(step_pin, Pin.IN), Pin(dir_pin, Pin.IN)], False)

    @micropython.viper
    def read_switches(self):  # noqa: ANN201
        bits = 0
        bit = 1
        for pin in self.switches:
            if pin:
                bits |= bit * int(pin.value())
            bit <<= 1
        ptr32(self.words)[int(wiring.INPUTS_WORD) + 0] = bits

    @micropython.viper
    def drive(self):  # noqa: ANN201
        if self._connected:
            word = ptr32(self.words)[int(wiring.OUTPUT_WORD) + 0]
            self._write(word >> 1 & 0x3FFF8000 | word & 0x7FFF)

    @micropython.viper
    def _write(self, levels: int):  # noqa: ANN202
        """15 bits an input. LEDC can stall on two updates in a period, so only changes are made."""
        changes = levels ^ int(self._written)
        self._written = levels
        for pwm in self._pwms:
            if changes & 0x7FFF:
                pwm.duty_u16((levels & 0x7FFF) << 1 | levels >> 14 & 1)
            levels >>= 15
            changes >>= 15

    def _unschedule(self) -> None:
        time.sleep_us(self._latch_us)  # so that no rehearsal waits for the one before

    def _rehearse(self) -> None:
        """The dearest tick is one that changes both inputs. Here they are set to what they are."""
        self._counter.update()
        self.read_switches()
        catch_up.run(self.plan, 0, 1)
        levels = self._written
        self._written ^= 0x8001
        self._write(levels)

    def _connect(self, on: bool) -> None:
        self._connected = on

    def _hold(self, levels: list) -> None:
        time.sleep_us(self._latch_us)  # LEDC may drop an update that is close behind the tick's
        self._write((levels[1] << 15 | levels[0]) * self.full_duty)

    def _close(self) -> None:
        self._counter.close()
        for pwm in self._pwms:
            pwm.deinit()
