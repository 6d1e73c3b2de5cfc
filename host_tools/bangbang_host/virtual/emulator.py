"""An emulated Pico running stock MicroPython, with motors wired to its pins."""

import posixpath
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from littlefs import LittleFS
from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice, ResetCause
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.memory_map import FLASH_START_ADDRESS

from bangbang_host.virtual.board import VirtualBoard
from bangbang_host.virtual.plant.wiring import Wiring

_MOTOR_STEP_NS = 50_000
_SHORTEST_PULSE_NS = 200  # no bridge follows a shorter one
_PIO_STEPS_PER_EDGE = 44  # the longest that a program of ours takes to answer one
_FIRST_PACING_TIMER, _PACING_TIMERS_AT = 0x3B, 0x420
_FILES = slice(0xA0000, 0x200000)  # the part of the flash that holds the file system
_BLOCK_BYTES = 4096


def file_system(files: dict[str, bytes]) -> bytes:
    """The flash of a Pico that holds these files."""
    blocks = (_FILES.stop - _FILES.start) // _BLOCK_BYTES
    littlefs = LittleFS(
        block_size=_BLOCK_BYTES, block_count=blocks, prog_size=256, disk_version=0x20000
    )
    for path, data in files.items():
        littlefs.makedirs(posixpath.dirname(path), exist_ok=True)
        with littlefs.open(path, "wb") as file:
            file.write(data)
    return bytes(littlefs.context.buffer)


class EmulatedPico(VirtualBoard):
    """rp2040py, run synchronously: emulated time passes only inside `run`."""

    def __init__(
        self, wirings: Wiring | Sequence[Wiring], image: Path, storage: bytes | None = None
    ) -> None:
        super().__init__(wirings)
        self._device: Any = BaseDevice(board=BoardSpec(image=image))
        self.mcu: Any = self._device.mcu
        if storage:
            self.mcu.flash[_FILES] = storage
        self._waiting_read: tuple[int, int] | None = None
        self._wire_usb()
        self._harnesses = [_Harness(self.mcu, wiring) for wiring in self.wirings]
        self._motor_alarm = self.mcu.clock.create_alarm(self._step_motors)
        self._motor_alarm.schedule(_MOTOR_STEP_NS)
        vars(self.mcu.dma)["get_timer"] = self._pacing_us
        self._end = self.mcu.clock.create_alarm(self._pause)
        self.mcu.core.pc = FLASH_START_ADDRESS

    @property
    def time_s(self) -> float:
        return float(self.mcu.clock.nanos) * 1e-9

    def run(self, duration_s: float) -> None:
        self._deliver()
        simulator = self._device.simulator
        simulator.stopped = False
        self._end.schedule(duration_s * 1e9)
        while not simulator.stopped:
            execute_batch(simulator, 1)

    def power_cycle(self) -> None:
        self._device.hard_reset(cause=ResetCause.POWER_ON)

    def _pause(self) -> None:
        self._device.simulator.stopped = True

    def _wire_usb(self) -> None:
        usb, cdc = self.mcu.usb_ctrl, self._device.cdc
        cdc.on_serial_data = self.to_laptop.extend
        answer, forget = usb.on_endpoint_read, usb.on_reset

        def on_read(endpoint: int, size: int) -> None:
            # Left alone, the USB host floods the core with empty packets.
            if endpoint == 0:
                answer(endpoint, size)
            else:
                self._waiting_read = endpoint, size
                self._deliver()

        def on_reset() -> None:
            self._waiting_read = None
            self.resets += 1
            forget()

        usb.on_endpoint_read, usb.on_reset = on_read, on_reset

    def _deliver(self) -> None:
        if self._waiting_read and self.to_board:
            (endpoint, size), self._waiting_read = self._waiting_read, None
            self.mcu.usb_ctrl.endpoint_read_done(endpoint, self.to_board[:size])
            del self.to_board[:size]

    def _pacing_us(self, source: int) -> float:
        """DMA's timer fires X times in Y cycles. rp2040py has that fraction upside down."""
        timer = source - _FIRST_PACING_TIMER
        word = self.mcu.dma.read_uint32(_PACING_TIMERS_AT + 4 * timer) if 0 <= timer < 4 else 0
        return float((word & 0xFFFF) / (word >> 16) * 1e6 / self.mcu.clk_sys) if word >> 16 else 0

    def _step_motors(self) -> None:
        self._motor_alarm.schedule(_MOTOR_STEP_NS)
        self.duties[:] = [harness.take_duty() for harness in self._harnesses]
        self._advance_motor(_MOTOR_STEP_NS * 1e-9)
        for pio in self.mcu.pio:
            if not pio.stopped:  # just started: left to run free, it would triple the wall time
                pio.stopped = True
                for harness in self._harnesses:
                    harness.find_counters()
        for harness in self._harnesses:
            for pin in harness.switches:
                pin.set_input_value(any(wiring.is_open(pin.index) for wiring in self.wirings))
            harness.show_counts()


class _Harness:
    """The wires between the chip and one axis."""

    def __init__(self, mcu: Any, wiring: Wiring) -> None:
        rig, gpio = wiring.rig, mcu.gpio
        self._mcu, self._wiring = mcu, wiring
        self._bridge = [gpio[pin] for pin in rig.bridge_pins]
        self._enables = [gpio[pin] for pin in rig.enable_pins]
        self._encoder = [gpio[pin] for pin in rig.encoder_pins]
        self._step_dir = [gpio[rig.input.step_pin], gpio[rig.input.dir_pin]] if rig.input else []
        enable_pin = rig.input.enable_pin if rig.input else None
        switches = rig.min_switch_pin, rig.max_switch_pin, rig.estop_pin, enable_pin
        self.switches = [gpio[pin] for pin in switches if pin is not None]
        self._counters: list[Any] = []
        self._output: float | None = None
        self._edge_ns = self._output_sum_ns = self._connected_ns = 0.0
        self._count, self._steps, self._spikes = wiring.count(), wiring.steps, 0
        for pin in self._bridge + self._enables:
            pin.add_listener(self._on_bridge_edge)
        self._show_phase(self._count)

    def _on_bridge_edge(self, *_: object) -> None:
        first, second = (int(pin.value == GPIOPinState.HIGH) for pin in self._bridge)
        enabled = all(pin.value == GPIOPinState.HIGH for pin in self._enables)
        lasted_ns, self._edge_ns = self._mcu.clock.nanos - self._edge_ns, self._mcu.clock.nanos
        if self._output is not None and lasted_ns >= _SHORTEST_PULSE_NS:
            self._output_sum_ns += self._output * lasted_ns
            self._connected_ns += lasted_ns
        self._output = self._wiring.output((first, second), enabled)

    def take_duty(self) -> float | None:
        """The mean across the motor since it was last asked."""
        self._on_bridge_edge()  # a reset changes the pins without telling their listeners
        duty = self._output_sum_ns / _MOTOR_STEP_NS if self._connected_ns else None
        self._output_sum_ns = self._connected_ns = 0.0
        return duty

    def find_counters(self) -> None:
        watched = {pin.index for pin in self._encoder + self._step_dir}
        machines = (machine for pio in self._mcu.pio for machine in pio.machines)
        self._counters = [each for each in machines if each.enabled and each.jmp_pin in watched]
        self._run_counters()

    def show_counts(self) -> None:
        wiring, count = self._wiring, self._wiring.count()
        while self._count != count:
            self._count += 1 if count > self._count else -1
            self._show_phase(self._count)
        if self._spikes < wiring.illegal_transitions:
            self._spikes += 1
            self._show_phase(self._count + 2)
            self._show_phase(self._count)
        while self._step_dir and self._steps != wiring.steps:
            forwards = wiring.steps > self._steps
            self._steps += 1 if forwards else -1
            self._step_dir[1].set_input_value(forwards)
            for level in True, False:
                self._step_dir[0].set_input_value(level)
                self._run_counters()

    def _show_phase(self, count: int) -> None:
        self._encoder[0].set_input_value(count & 3 in (1, 2))
        self._encoder[1].set_input_value(count & 3 in (2, 3))
        self._run_counters()

    def _run_counters(self) -> None:
        """By hand, since rp2040py hardly steps PIO at all while the core sleeps."""
        for machine in self._counters:
            if machine.rx_fifo.full:  # no time passes here for DMA, which would have taken it
                machine.rx_fifo.pull()
            for _ in range(_PIO_STEPS_PER_EDGE if machine.enabled else 0):
                machine.step()
