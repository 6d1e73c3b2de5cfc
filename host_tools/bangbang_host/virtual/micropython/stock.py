"""The parts of MicroPython's own modules that the firmware and mpremote use, and no more."""

import binascii
import hashlib
import json
import random
import struct
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from bangbang_host.virtual.micropython.chip import Chip, PowerLost, whole
from bangbang_host.virtual.micropython.interpreter import Interpreter

_TICKS = 1 << 30
_CALL_S = 1e-6  # so that a loop that only watches the clock sees it move
_POLLIN, _POLLOUT = 1, 4


def new_interpreter(chip: Chip) -> Interpreter:
    """A fresh heap, as after any reset."""
    files = chip.board.files
    interpreter = Interpreter(files.text, chip.board.trap_overflow)
    memory, modules = interpreter.memory, interpreter.modules
    modules.update(
        chip.modules(memory),
        binascii=binascii,
        gc=SimpleNamespace(collect=lambda: None),
        hashlib=hashlib,
        io=SimpleNamespace(IOBase=object),
        json=json,
        os=_os(chip),
        select=SimpleNamespace(POLLIN=_POLLIN, POLLOUT=_POLLOUT, poll=lambda: _Poll(chip)),
        struct=struct,
        sys=_sys(chip),
        time=_time(chip),
    )
    vars(modules["machine"]).update(
        disable_irq=int, enable_irq=int, reset=lambda: _reset(chip), soft_reset=_soft_reset
    )
    modules["uctypes"].bytearray_at = memory.bytes_at
    modules["sys"].modules = modules
    interpreter.builtins.update(open=files.open, print=lambda *a, **k: _print(chip, *a, **k))
    return interpreter


def _reset(chip: Chip) -> None:
    chip.board.reset(chip.software_resets_all)
    raise PowerLost


def _soft_reset() -> None:
    raise SystemExit


def _print(chip: Chip, *values: object, sep: str = " ", end: str = "\n") -> None:
    chip.write((sep.join(map(str, values)) + end).replace("\n", "\r\n").encode())


def _os(chip: Chip) -> SimpleNamespace:
    def dupterm(stream: Any) -> Any:
        before, chip.listener = chip.listener, stream
        return before

    files = chip.board.files
    return SimpleNamespace(
        dupterm=dupterm,
        uname=lambda: SimpleNamespace(machine=chip.machine_name),
        urandom=random.Random(chip.board.time_s).randbytes,
        **{
            n: getattr(files, n)
            for n in ("ilistdir", "listdir", "mkdir", "remove", "rename", "stat")
        },
    )


def _sys(chip: Chip) -> SimpleNamespace:
    def readinto(buffer: bytearray) -> int:
        while len(chip.board.to_board) < len(buffer):
            chip.spend(0.001)
        buffer[:] = chip.board.to_board[: len(buffer)]
        del chip.board.to_board[: len(buffer)]
        return len(buffer)

    def write(data: bytes, offset: int, size: int) -> int:
        chip.write(bytes(data[offset : offset + size]))
        return size

    version = (*chip.board.version, "")
    return SimpleNamespace(
        platform=chip.platform,
        version="simulated",
        # With no `_mpy`, it takes source files only.
        implementation=SimpleNamespace(
            name="micropython", version=version, _machine=chip.machine_name
        ),
        stdin=SimpleNamespace(buffer=SimpleNamespace(readinto=readinto)),
        stdout=SimpleNamespace(buffer=SimpleNamespace(write=write)),
    )


def _time(chip: Chip) -> SimpleNamespace:
    def ticks(unit_us: int) -> int:
        chip.spend(_CALL_S)
        return chip.now_us() // unit_us % _TICKS

    def ticks_add(ticks: int, delta: int) -> int:
        return (ticks + whole(delta, 1 - _TICKS // 2, _TICKS // 2 - 1, "ticks interval")) % _TICKS

    return SimpleNamespace(
        ticks_us=lambda: ticks(1),
        ticks_ms=lambda: ticks(1000),
        ticks_add=ticks_add,
        ticks_diff=lambda end, start: (end - start + _TICKS // 2) % _TICKS - _TICKS // 2,
        sleep=chip.spend,
        sleep_ms=lambda ms: chip.spend(whole(ms, -_TICKS, _TICKS, "time") * 1e-3),
        sleep_us=lambda us: chip.spend(whole(us, -_TICKS, _TICKS, "time") * 1e-6),
    )


class _Poll:
    def __init__(self, chip: Chip) -> None:
        self._chip, self._events = chip, 0

    def register(self, stream: object, events: int) -> None:
        self._events = events

    def ipoll(self, timeout_ms: int) -> Iterator[int]:
        chip = self._chip
        if timeout_ms or b"\x03" in chip.board.to_board:
            chip.spend(timeout_ms * 1e-3, until_input=bool(timeout_ms and self._events & _POLLIN))
        ready = _POLLIN * bool(chip.board.to_board) | _POLLOUT * chip.writable()
        return iter([ready] if ready & self._events else [])
