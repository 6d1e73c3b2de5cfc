"""A stand-in for the `rp2` module: state machines that count as ours are meant to, and DMA.

The PIO programs themselves run on the emulator, and in tests on its PIO alone.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from bangbang_host.virtual.micropython.chip import Chip, whole
from bangbang_host.virtual.micropython.viper import Memory, signed

_FIFOS_AT = 0x5020_0010
_BLOCK_WORDS = 32
_PROGRAM_WORDS = {"decoder": 31, "step_counter": 11}


class Counting:
    def __init__(self, chip: Chip, memory: Memory) -> None:
        self.chip, self._memory = chip, memory
        self.programs: list[set[str]] = [set(), set()]  # in each block
        self.machines = [_StateMachine(self, number) for number in range(8)]
        self.channels: dict[int, _Dma] = {}

    def module(self) -> SimpleNamespace:
        return SimpleNamespace(
            PIO=SimpleNamespace(SHIFT_RIGHT=1),
            asm_pio=lambda **_: lambda program: program.__name__,
            StateMachine=lambda id: self.machines[whole(id, 0, 7, "StateMachine")],
            DMA=lambda: _Dma(self),
        )

    def copy(self) -> None:
        """Deliver each decoder's count."""
        for channel in self.channels.values():
            if channel.source and channel.source.running:
                self._memory.ptr32(channel.write_at)[0] = signed(channel.source.count())


class _StateMachine:
    def __init__(self, counting: Counting, number: int) -> None:
        self._counting, self._block = counting, number // 4
        self.running = self._published = False

    def init(self, program: str, /, *, freq: int, in_base: Any, jmp_pin: Any) -> None:
        loaded = self._counting.programs[self._block]
        if sum(_PROGRAM_WORDS.get(each, 1) for each in loaded | {program}) > _BLOCK_WORDS:
            raise OSError("ENOMEM")
        loaded.add(program)
        self._program, self._pins = program, (jmp_pin.id, in_base.id)

    def active(self, on: int | None = None, /) -> bool:
        if on is not None:
            self.running = bool(on)
        if on:  # a decoder's low two bits are the encoder's phase
            self._start = self._seen() & (~3 if self._program == "decoder" else -1)
            self._counting.copy()
        return self.running

    def count(self) -> int:
        return self._seen() - self._start

    def _seen(self) -> int:
        chip = self._counting.chip
        if self._program == "decoder":
            return chip.encoder_count(*self._pins)
        for wiring in chip.wirings:
            if (pins := wiring.rig.input) and (pins.dir_pin, pins.step_pin) == self._pins:
                return wiring.steps
        return 0

    def illegal_transitions(self) -> int:
        return self._counting.chip.encoder_on(self._pins[0]).illegal_transitions

    def exec(self, instruction: int, /) -> None:
        self._published = whole(instruction, 0, 0xFFFF, "instruction") == 0x4040

    def rx_fifo(self) -> int:
        return self._published

    def get(self, buffer: Any, /) -> None:
        buffer[0], self._published = signed(self.count()), False


class _Dma:
    def __init__(self, counting: Counting) -> None:
        free = set(range(12)) - set(counting.channels)
        if not free:
            raise OSError("EBUSY")
        self._counting, self.channel = counting, min(free)
        counting.channels[self.channel] = self
        self.source: _StateMachine | None = None
        self._fed: _StateMachine | None = None
        self.write_at = self._count = 0

    @property
    def count(self) -> int:
        return self._count - (self._fed.illegal_transitions() if self._fed else 0)

    def pack_ctrl(self, default: Any = None, **fields: int) -> dict[str, int]:
        return {"inc_read": 1, "inc_write": 1, "treq_sel": 0x3F, **(default or {}), **fields}

    def config(
        self, *, ctrl: Any, read: Any = 0, write: int = 0, count: int = 1, trigger: bool = False
    ) -> None:
        """It works only if it stays on one FIFO, and is paced by that."""
        self._count, self.write_at = whole(count, 1, 0x0FFF_FFFF, "count"), write
        self.source = self._fed = None
        if trigger and not (ctrl["inc_read"] or ctrl["inc_write"]) and ctrl["treq_sel"] < 16:
            block, fifo = divmod(ctrl["treq_sel"], 8)
            fifo_at = _FIFOS_AT + 0x10_0000 * block + 4 * fifo
            machine = self._counting.machines[4 * block + fifo % 4]
            self.source = machine if fifo >= 4 and read == fifo_at else None
            self._fed = machine if fifo < 4 and write == fifo_at else None

    def active(self, on: int, /) -> None:
        whole(on, 0, 0, "state: only `config` starts a channel here")

    def close(self) -> None:
        self._counting.channels.pop(self.channel, None)
