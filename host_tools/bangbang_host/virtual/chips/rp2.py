"""Stand-ins for `machine`, and the registers that the firmware uses."""

import functools
import math
from types import SimpleNamespace
from typing import Any, NamedTuple

from bangbang_host.virtual.chips.rp2_counting import Counting
from bangbang_host.virtual.chips.rp2_direct import Direct
from bangbang_host.virtual.micropython.chip import Alarm, Chip, Socket, Timer, whole
from bangbang_host.virtual.micropython.viper import Memory, Register, signed

_LAPTOP_BUFFER_BYTES = 4096
STEP_CYCLES = 1_806  # as measured on the emulated Pico, where a test keeps this true
_PWM_FUNCTION, _PLAIN_FUNCTION = 4, 5
_WATCHDOG_MARK = 0x6AB7_3121


class _Datasheet(NamedTuple):
    pins_at: int
    pwm_at: int
    timer_at: int
    watchdog_at: int
    watchdog_counts_per_us: int
    clock_hz: int
    pin_count: int
    force_shift: int  # of the field in a pin's control register that overrides its output


_CHIPS = {
    "rp2040": _Datasheet(0x40014000, 0x40050000, 0x40054000, 0x40058000, 2, 125_000_000, 30, 8),
    "rp2350": _Datasheet(0x40028000, 0x400A8000, 0x400B0000, 0x400D8000, 1, 150_000_000, 48, 12),
}


def _slice_of(pin: int) -> int:
    return pin >> 1 & 7 if pin < 32 else 8 + (pin >> 1 & 3)


class Rp2(Chip):
    platform = "rp2"

    def __init__(self, board: Socket) -> None:
        super().__init__(board)
        name = self.wiring.rig.board.chip
        self.machine_name, self._sheet = f"Simulated board with {name.upper()}", _CHIPS[name]
        self.pins = frozenset(range(self._sheet.pin_count))
        self.retained = self._watchdog_mark = 0
        self._tops, self._compares = [0xFFFF] * 12, [0] * 12
        self._controls: dict[int, int] = {}  # by pin

    def modules(self, memory: Memory) -> dict[str, Any]:
        self._memory, self._counting = memory, Counting(self, memory)
        memory.registers.update(self._registers())
        machine = SimpleNamespace(
            Pin=self.pin_class(),
            PWM=self._pwm,
            Timer=self._timer,
            WDT=self._watchdog,
            freq=lambda: self._sheet.clock_hz,
            mem8=_Memory(memory, 1),
            mem32=_Memory(memory, 4),
        )
        return {
            "machine": machine,
            "rp2": self._counting.module(),
            "bangbang.ports.rp2_direct": SimpleNamespace(
                Direct=functools.partial(Direct, self, memory)
            ),
        }

    def soft_reset(self) -> None:
        """PWM halts at whatever level it had: this takes the worst."""
        super().soft_reset()
        for pin, control in self._controls.items():
            if control == _PWM_FUNCTION:
                self.set_level(pin, round(self.levels[pin]))

    def writable(self) -> bool:
        return len(self.board.to_laptop) < _LAPTOP_BUFFER_BYTES

    def claim(self, pin: int) -> None:
        self._controls[pin] = _PLAIN_FUNCTION

    def tick(self, timer: Alarm) -> None:
        self._counting.copy()
        super().tick(timer)

    def _registers(self) -> dict[int, Register]:
        sheet, partial = self._sheet, functools.partial
        registers = {
            0xD000_0004: Register(partial(self._inputs, 0)),
            0xD000_0008: Register(partial(self._inputs, 1)),
            sheet.timer_at + 0x28: Register(self.now_us),
            sheet.watchdog_at: Register(
                lambda: (self.watchdog_s < math.inf) << 30, self._control_watchdog
            ),
            sheet.watchdog_at + 4: Register(write=self._load_watchdog),
        }
        for offset, name in (0x1C, "_watchdog_mark"), (0x28, "retained"):
            access = partial(getattr, self, name), partial(setattr, self, name)
            registers[sheet.watchdog_at + offset] = Register(*access)
        for pin in self.pins:
            access = partial(self._controls.get, pin, 0x1F), partial(self._control, pin)
            registers[sheet.pins_at + 8 * pin + 4] = Register(*access)
            index, at = _slice_of(pin), sheet.pwm_at + 0x14 * _slice_of(pin)
            access = partial(self._compares.__getitem__, index), partial(self._compare, index)
            registers[at + 0x0C] = Register(*access)
            registers[at + 0x10] = Register(partial(self._tops.__getitem__, index))
        return registers

    def _inputs(self, bank: int) -> int:
        """Each step reads this once. Outside a tick it is being timed, and takes what it would."""
        self.spend(STEP_CYCLES / self._sheet.clock_hz)
        return sum(self.read_pin(pin) << pin % 32 for pin in self.pulled_up if pin >> 5 == bank)

    def _control_watchdog(self, word: int) -> None:
        if not word >> 30 & 1:
            self.watchdog_s = math.inf

    def _load_watchdog(self, counts: int) -> None:
        if self.watchdog_s < math.inf:
            left_us = (counts & 0xFF_FFFF) / self._sheet.watchdog_counts_per_us
            self.watchdog_s = self.board.time_s + left_us * 1e-6

    def _watchdog(self, *, timeout: int) -> Any:
        self.watchdog_s = self.board.time_s + whole(timeout, 1, 8388, "timeout") * 1e-3
        self._watchdog_mark = _WATCHDOG_MARK
        self._fed_counts = timeout * 1000 * self._sheet.watchdog_counts_per_us
        return SimpleNamespace(feed=lambda: self._load_watchdog(self._fed_counts))

    def _control(self, pin: int, word: int) -> None:
        if self._controls.get(pin) != word:
            self._controls[pin] = word
            self._show(pin)
            self.board.outputs_changed(self)

    def _compare(self, index: int, word: int) -> None:
        if self._compares[index] != word:
            self._compares[index] = word
            self._show_slice(index)

    def _show_slice(self, index: int) -> None:
        for pin, control in self._controls.items():
            if control == _PWM_FUNCTION and _slice_of(pin) == index:
                self._show(pin)
        self.board.outputs_changed(self)

    def _show(self, pin: int) -> None:
        control, index = self._controls[pin], _slice_of(pin)
        forced = control >> self._sheet.force_shift & 3
        if forced >= 2:
            self.levels[pin] = forced - 2
        elif control == _PWM_FUNCTION:
            level = self._compares[index] >> 16 * (pin & 1) & 0xFFFF
            self.levels[pin] = min(level / (self._tops[index] + 1), 1)

    def _pwm(self, pin: Any, *, freq: int, duty_u16: int) -> Any:
        index, shift, hz = _slice_of(pin.id), 16 * (pin.id & 1), self._sheet.clock_hz

        def set_duty(duty: int, /) -> None:
            level = whole(duty, 0, 0xFFFF, "duty") * (self._tops[index] + 1) // 0xFFFF
            self._compare(index, self._compares[index] & ~(0xFFFF << shift) | level << shift)

        counts = hz / whole(freq, 8, hz // 2, "freq")
        self._tops[index] = round(counts / math.ceil(counts / 0xFFFF)) - 1
        set_duty(duty_u16)
        self._controls[pin.id] = _PWM_FUNCTION
        self._show_slice(index)
        return SimpleNamespace(duty_u16=set_duty)

    def _timer(self, id: int, /) -> Timer:
        whole(id, -1, -1, "Timer: it doesn't exist")
        return Timer(self, may_be_hard=True)


class _Memory:
    """machine.mem8 and machine.mem32."""

    def __init__(self, memory: Memory, size_bytes: int) -> None:
        self._memory, self._size_bytes = memory, size_bytes

    def __getitem__(self, address: int) -> int:
        word = int(self._memory.ptr32(address & ~3)[0])
        return word if self._size_bytes == 4 else word >> 8 * (address & 3) & 0xFF

    def __setitem__(self, address: int, value: int) -> None:
        self._memory.ptr32(address)[0] = signed(value)
