"""MicroPython's own prompt, reached through mpremote on any port."""

import ast
import base64
import contextlib
import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from bangbang_host.errors import BangbangError
from bangbang_host.link.port import Port
from bangbang_host.link.session import Silence, check_timeout

_CHUNK_BYTES = 1536
_DRAFT = "/bangbang.part"
_PROMPT = b">>> "
_TO_PROMPT = b"\r\x03\x02"  # Ctrl-C ends a program, and Ctrl-B leaves the raw prompt
_CHIP = re.compile(r"rp2\d{3}|esp32(?:[chps]\d+)?|esp8266")
# By the architecture field of sys.implementation._mpy. Every Thumb core runs armv6m code.
_ARCHITECTURES = {**dict.fromkeys(range(4, 9), "armv6m"), 10: "xtensawin", 11: "rv32imc"}
_MPY_FORMAT = 6 | 3 << 8
_IDENTITY = """
import os, sys
i = sys.implementation
print(repr((i.name, i.version[:3], os.uname().machine, getattr(i, "_mpy", 0))))
"""
_HELPERS = """
import binascii, hashlib, os
def hashes(path):
    try:
        folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if folder:
        for name in os.listdir(path):
            hashes(path + "/" + name)
        return
    digest = hashlib.sha256()
    try:
        with open(path, "rb") as file:
            while data := file.read(512):
                digest.update(data)
    except OSError:
        digest.update(b"unreadable")
    print(repr((path, binascii.hexlify(digest.digest()).decode())))
def folders(paths):
    for path in paths:
        try:
            os.mkdir(path)
        except OSError:
            pass
"""


class BrokenLink(BangbangError):
    """The port has gone, as it does whenever a board with its own USB restarts."""


class NoMicroPython(Silence):
    """The port opens, but there is no prompt behind it."""


@dataclass(frozen=True)
class Identity:
    version: tuple[int, ...]
    machine: str
    chip: str | None
    arch: str | None  # for mpy-cross; None where the board must compile the source itself

    @property
    def release(self) -> str:
        return ".".join(map(str, self.version))


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class _Serial:
    """The little of pyserial that mpremote uses, with waits timed by the port's own clock."""

    def __init__(self, port: Port, timeout_s: float) -> None:
        self._port, self._timeout_s = port, timeout_s
        self._waiting = bytearray()

    def write(self, data: bytes) -> None:
        self._port.stream.write(data)

    def inWaiting(self) -> int:
        return len(self._waiting)

    def read(self, size: int) -> bytes:
        began_s = self._port.clock()
        while len(self._waiting) < size:
            self._listen()
            self.check_time(began_s, 1)
        data = bytes(self._waiting[:size])
        del self._waiting[:size]
        return data

    def interrupt(self) -> None:
        """Ask again and again: a board that resets as its port opens misses the first time."""
        clock = self._port.clock
        began_s = heard_s = due_s = clock()
        while _PROMPT not in self._waiting:
            if clock() >= due_s:
                self.write(_TO_PROMPT)
                due_s = clock() + self._timeout_s / 5
            del self._waiting[: -len(_PROMPT)]
            if self._listen():
                heard_s = clock()
            self.check_time(heard_s, 1)
            self.check_time(began_s, 4)  # some other firmware may talk for ever

    def check_time(self, since_s: float, timeouts: int) -> None:
        if self._port.clock() - since_s > timeouts * self._timeout_s:
            raise Silence(
                f"MicroPython has stopped answering on {self._port.name}. "
                "Unplug the board and plug it in again, or give a longer --timeout."
            )

    def _listen(self) -> int:
        stream = self._port.stream
        data = stream.read(getattr(stream, "in_waiting", 0) or 1)  # asking for more would wait
        self._waiting += data
        return len(data)


class _Transport(SerialTransport):  # type: ignore[misc]
    def __init__(self, port: Port, timeout_s: float) -> None:
        self.in_raw_repl, self.use_raw_paste, self.mounted = False, True, False
        self.serial, self._clock = _Serial(port, timeout_s), port.clock

    def read_until(self, _: int, ending: bytes, *__: Any, **___: Any) -> bytes:
        data, began_s = bytearray(), self._clock()
        while not data.endswith(ending):
            data += self.serial.read(1)
            self.serial.check_time(began_s, 20)
        return bytes(data)


class Remote:
    """Stops whatever the board is running, which takes the drive off and loses the zero."""

    def __init__(self, port: Port, timeout_s: float) -> None:
        self._port, self._has_helpers = port, False
        self._transport = _Transport(port, check_timeout(timeout_s))
        absent = NoMicroPython(f"No MicroPython answers on {port.name}.")
        with self._guarded():
            try:
                self._transport.serial.interrupt()
            except Silence:
                raise absent from None
            self._transport.enter_raw_repl()
        [(name, version, machine, mpy)] = self.run(_IDENTITY)
        if name != "micropython":
            raise absent
        chips = _CHIP.findall(machine.lower().replace("-", ""))
        arch = _ARCHITECTURES.get(mpy >> 10 & 0xF) if mpy & 0x3FF == _MPY_FORMAT else None
        self.identity = Identity(version, machine, chips[-1] if chips else None, arch)

    def run(self, source: str) -> list[Any]:
        """Run this on the board, and return what it prints, a value a line."""
        with self._guarded():
            lines = self._transport.exec(source).decode().splitlines()
            return [ast.literal_eval(line) for line in lines]

    def hashes(self, *paths: str) -> dict[str, str]:
        """The SHA-256 of each file that exists at or below these paths."""
        return dict(self._call(f"for path in {paths!r}: hashes(path)"))

    def read(self, path: str, most_bytes: int) -> bytes:
        source = f"with open({path!r}, 'rb') as file: print(repr(file.read({most_bytes})))"
        return bytes(self.run(source)[0])

    def write(self, path: str, data: bytes, wrote: Callable[[int], None] = lambda _: None) -> None:
        """Verified under another name first, so that a cut leaves the old file or the new."""
        folders = [path[:end] for end in range(1, len(path)) if path[end] == "/"]
        self._call(f"folders({folders!r}); file = open({_DRAFT!r}, 'wb')")
        for start in range(0, len(data), _CHUNK_BYTES):
            chunk = data[start : start + _CHUNK_BYTES]
            self._call(f"file.write(binascii.a2b_base64({base64.b64encode(chunk)!r}))")
            wrote(len(chunk))
        if self._call(f"file.close(); hashes({_DRAFT!r})") != [(_DRAFT, sha256(data))]:
            raise BangbangError(
                f"{path} was damaged on its way. Try another cable, and flash again."
            )
        self.rename(_DRAFT, path)

    def rename(self, old: str, new: str) -> None:
        self._call(f"os.rename({old!r}, {new!r})")

    def remove(self, path: str) -> None:
        self._call(f"os.remove({path!r})")

    def leave(self, *, run_main: bool) -> None:
        """A soft reset, which runs main.py or else ends at the prompt."""
        with self._guarded():
            if not run_main:
                self._transport.enter_raw_repl()
            self._transport.exit_raw_repl()
            self._transport.read_until(1, _PROMPT)
            if run_main:
                self._transport.serial.write(b"\x04")
                self._transport.read_until(1, b"soft reboot\r\n")

    def enter_bootloader(self) -> None:
        # The port may go before the board has answered.
        with contextlib.suppress(BangbangError), self._guarded():
            self._transport.exec_raw_no_follow("import machine; machine.bootloader()")

    def _call(self, source: str) -> list[Any]:
        if not self._has_helpers:  # not at the start: a MicroPython that is too old may lack them
            self.run(_HELPERS)
            self._has_helpers = True
        return self.run(source)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except TransportExecError as error:
            last = error.error_output.strip().rpartition("\n")[2]
            full = last.endswith((" 28", "ENOSPC"))
            cure = "Its storage is full: delete some files" if full else "Reset it and try again"
            raise BangbangError(f"The board said {last}. {cure}.") from None
        except (SyntaxError, ValueError):
            raise BangbangError(
                f"The answer from {self._port.name} makes no sense. "
                "Check the cable, and that boot.py starts nothing that prints."
            ) from None
        except (TransportError, OSError) as error:
            raise BrokenLink(
                f"The link to {self._port.name} broke ({error}). Check the cable, and try again."
            ) from None
