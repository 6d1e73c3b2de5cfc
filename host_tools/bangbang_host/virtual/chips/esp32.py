"""Stand-ins for `machine` and `esp32`, with a soft timer, 16-bit counters and a slow console."""

import itertools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from bangbang_host.rig import Rig
from bangbang_host.virtual.micropython.chip import Alarm, Chip, Socket, Timer, whole
from bangbang_host.virtual.micropython.viper import Memory

_PINS = {
    "esp32": frozenset({*range(20), 21, 22, 23, 25, 26, 27, *range(32, 40)}),
    "esp32s3": frozenset({*range(22), *range(26, 49)}),
}
_QUEUE_DEPTH = 8
_UART_FIFO_BYTES = 128
_BYTE_S = 10 / 115_200
_USB_FIFO_BYTES = 256
_USB_TIMEOUT_S = 0.5
_PHASES = (0, 0), (1, 0), (1, 1), (0, 1)  # the levels of A and B as the count rises
_IGNORE, _INCREMENT, _DECREMENT = _NORMAL, _REVERSE, _HOLD = 0, 1, 2


class Esp32(Chip):
    platform = "esp32"
    boot_text = b"ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n\xa5\x5a\xff"
    restart_s = 1.0  # the boot loader alone takes half of it
    software_resets_all = watchdog_resets_all = False

    def __init__(self, board: Socket) -> None:
        super().__init__(board)
        name = self.wiring.rig.board.chip
        self.machine_name = f"Simulated board with {name.upper()}"
        self.pins = _PINS[name]
        self.input_only = frozenset(range(34, 40) if name == "esp32" else ())
        self.retained = b""
        self.blocked_s = 0.0  # how long writes have held up the tick
        self.ledc_write_s = 0.0  # what a change of duty costs, outside the tick
        self.usb_suspended = False  # the laptop is asleep, or the cable is out, on native USB
        self._fifo_empty_s, self._usb_fifo = 0.0, b""
        self._pwm_pins: set[int] = set()

    def modules(self, memory: Memory) -> dict[str, Any]:
        machine = SimpleNamespace(
            Pin=self.pin_class(),
            PWM=self._pwm,
            Timer=self._timer,
            WDT=self._watchdog,
            mem32=_WatchdogRegisters(self),
            RTC=lambda: SimpleNamespace(memory=self._rtc_memory),
        )
        counter = type(
            "PCNT", (_Counter,), {"chip": self, "units": 4 if "S3" in self.machine_name else 8}
        )
        return {"machine": machine, "esp32": SimpleNamespace(PCNT=counter)}

    def soft_reset(self) -> None:
        self.listener = None  # it is freed before the reset is announced
        super().soft_reset()
        while self._pwm_pins:
            self.set_level(self._pwm_pins.pop(), 0)

    def claim(self, pin: int) -> None:
        self._pwm_pins.discard(pin)

    def tick(self, timer: Alarm) -> None:
        overdue = int((self.board.time_s - timer.due_s) / timer.period_s)
        timer.due_s += max(overdue + 1 - _QUEUE_DEPTH, 0) * timer.period_s  # dropped, silently
        super().tick(timer)

    def write(self, data: bytes) -> None:
        self._through_uart(data)
        if not self.usb_suspended:
            self.board.to_laptop += self._usb_fifo
            self._usb_fifo = b""
            super().write(data)
            return
        if len(self._usb_fifo + data) > _USB_FIFO_BYTES and self is self.board.chip:
            self.blocked_s += _USB_TIMEOUT_S  # it spins, and runs no callbacks
            self.board.pause(_USB_TIMEOUT_S)
        self._usb_fifo = (self._usb_fifo + data)[:_USB_FIFO_BYTES]
        if self.listener:
            self.listener.write(bytearray(data))

    def _through_uart(self, data: bytes) -> None:
        now_s = self.board.time_s
        self._fifo_empty_s = max(self._fifo_empty_s, now_s) + len(data) * _BYTE_S
        wait_s = self._fifo_empty_s - _UART_FIFO_BYTES * _BYTE_S - now_s
        if wait_s > 0 and self.timers and self is self.board.chip:
            self.blocked_s += wait_s
            self.board.pause(wait_s)
        elif wait_s > 0:
            self._fifo_empty_s -= wait_s

    def _rtc_memory(self, data: bytes | None = None, /) -> bytes | None:
        if data is None:
            return bytes(self.retained)
        whole(len(data), 0, 2048, "buffer: too long")
        self.retained = bytes(data)
        return None

    def _watchdog(self, *, timeout: int) -> Any:
        """It cannot be stopped."""

        def feed() -> None:
            self.watchdog_s = self.board.time_s + self._timeout_s

        self._timeout_s = whole(timeout, 1, 2**30 - 1, "timeout") * 1e-3
        self.watchdog_resets_all = False
        feed()
        return SimpleNamespace(feed=feed)

    def _pwm(self, pin: Any, *, freq: int, duty_u16: int = 32768) -> Any:
        if pin.id in self.input_only:
            raise OSError("ESP_ERR_INVALID_ARG")
        bits = min((80_000_000 // whole(freq, 1, 40_000_000, "frequency")).bit_length() - 1, 14)

        def set_duty(duty: int, /) -> None:
            if pin.id not in self._pwm_pins:
                raise RuntimeError("PWM is inactive")
            if self.ledc_write_s:
                self.spend(self.ledc_write_s)
            full = whole(duty, 0, 0xFFFF, "duty_u16") == 0xFFFF
            self.set_level(pin.id, 1 if full else (duty >> 16 - bits) / (1 << bits))

        def deinit() -> None:
            if pin.id in self._pwm_pins:
                set_duty(0)
                self._pwm_pins.remove(pin.id)

        self._pwm_pins.add(pin.id)
        set_duty(duty_u16)
        return SimpleNamespace(duty_u16=set_duty, deinit=deinit)

    def _timer(self, id: int, /) -> Timer:
        whole(id, 0, 3, "Timer number")
        return Timer(self, may_be_hard=False)


class _WatchdogRegisters:
    """Timer group 0's configuration word, and the lock in front of it."""

    def __init__(self, chip: Esp32) -> None:
        self._chip, self._unlocked = chip, False
        base = 0x6001_F000 if "S3" in chip.machine_name else 0x3FF5_F000
        self._config_at, self._lock_at = base + 0x48, base + 0x64

    def __getitem__(self, address: int) -> int:
        return {self._config_at: -(1 << 31) | 1 << 29}[address]  # on; its first stage interrupts

    def __setitem__(self, address: int, value: int) -> None:
        if {self._lock_at: True, self._config_at: False}[address]:
            self._unlocked = value == 0x50D8_3AA1
        elif self._unlocked:
            self._chip.watchdog_resets_all = value >> 29 & 7 == 7


class _Counter:
    """PCNT: each edge counts as its channel is set up, and the count is zeroed at either limit."""

    IGNORE, INCREMENT, DECREMENT = NORMAL, REVERSE, HOLD = 0, 1, 2
    chip: Esp32
    units: int

    def __init__(self, id: int, /, *, min: int = 0, max: int = 0, filter: int = 0) -> None:
        whole(id, 0, self.units - 1, "id")
        whole(filter, 0, 1023, "filter")
        self._limits = whole(min, -32768, 0, "minimum"), whole(max, 0, 32767, "maximum")
        self._channels: dict[int, tuple[int, int, tuple[int, int], tuple[int, int]]] = {}
        self._steps: dict[tuple[int, int], int] = {}  # by phase and direction; none while paused
        self._value = self._count = 0
        self._source: Callable[[], int] = int

    def init(
        self,
        *,
        pin: Any,
        mode_pin: Any,
        channel: int = 0,
        rising: int = _IGNORE,
        falling: int = _IGNORE,
        mode_low: int = _NORMAL,
        mode_high: int = _NORMAL,
    ) -> None:
        for action in rising, falling, mode_low, mode_high:
            whole(action, 0, 2, "action")
        setup = pin.id, mode_pin.id, (falling, rising), (mode_low, mode_high)
        self._channels[whole(channel, 0, 1, "channel")] = setup

    def start(self) -> None:
        pin, mode_pin, *_ = self._channels[0]
        wiring = self.chip.encoder_on(pin)
        if pin in wiring.rig.encoder_pins:
            pins, self._source, waveform = wiring.rig.encoder_pins, wiring.count, _quadrature
        else:
            pins, waveform = (pin, mode_pin), _step_and_dir
            wired = [each for each in self.chip.wirings if _input_pins(each.rig) == pins]
            self._source = lambda: sum(each.steps for each in wired)
        self._count = self._source()
        for phase, way in itertools.product(range(4), (-1, 1)):
            levels = [dict(zip(pins, each, strict=True)) for each in waveform(phase, way)]
            self._steps[phase, way] = sum(itertools.starmap(self._edge, itertools.pairwise(levels)))

    def deinit(self) -> None:
        self._steps = {}

    def value(self) -> int:
        count = self._source()
        while self._count != count:
            way = 1 if count > self._count else -1
            self._value += self._steps.get((self._count & 3, way), 0)
            self._count += way
            if self._value in self._limits:
                self._value = 0
        return self._value

    def _edge(self, before: dict[int, int], after: dict[int, int]) -> int:
        return sum(
            (0, 1, -1)[edges[after[pin]]] * (1, -1, 0)[modes[after.get(mode_pin, 1)]]
            for pin, mode_pin, edges, modes in self._channels.values()
            if before.get(pin) != after.get(pin)
        )


def _input_pins(rig: Rig) -> tuple[int, int] | None:
    return (rig.input.step_pin, rig.input.dir_pin) if rig.input else None


def _quadrature(phase: int, way: int) -> list[tuple[int, int]]:
    return [_PHASES[phase], _PHASES[phase + way & 3]]


def _step_and_dir(phase: int, way: int) -> list[tuple[int, int]]:
    return [(level, int(way > 0)) for level in (0, 1, 0)]
