"""Bytes to frames and back. The numbers come from the firmware's own wire.py and verbs.py."""

import binascii
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from bangbang_host.errors import Fault
from bangbang_host.paths import firmware_module

wire, verbs = firmware_module("link/wire"), firmware_module("verbs")
FAULT_NAMES: tuple[str | None, ...] = firmware_module("faults").NAMES
_ADVICE = firmware_module("advice").ADVICE

_HEADER = struct.Struct("<BBH")
_SHORTEST_BYTES = _HEADER.size + 2
_TEXT_KEPT_BYTES = 2000


def fault(name: str, axis: str | None = None) -> Fault:
    advice = _ADVICE.get(name, "it is new to this bangbang. Update bangbang")
    where = f" on {axis}" if axis else ""
    return Fault(name, f"Fault {name}{where}: {advice}. Then run `bangbang clear`.", axis)


@dataclass(frozen=True)
class Frame:
    kind: int
    sequence: int
    payload: bytes = b""
    axis: int = 0

    def body(self) -> bytes:
        data = _HEADER.pack(self.kind, self.axis, self.sequence) + self.payload
        return data + _crc(data)

    def to_board(self) -> bytes:
        return b"#" + self.body().hex().encode() + b"\r"


def _crc(data: bytes) -> bytes:
    return binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "little")


class Parser:
    """Finds the board's frames among anything else. What follows the last is kept as `text`."""

    def __init__(self) -> None:
        self.text = bytearray()
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        self._pending += data
        frames = list(self._frames())
        del self.text[:-_TEXT_KEPT_BYTES]
        return frames

    @property
    def unread(self) -> bytes:
        """The text, and what looks like the start of a frame but may be noise and more text."""
        return bytes(self.text) + self._pending

    def discard(self) -> None:
        self.text.clear()
        self._pending = b""

    def _frames(self) -> Iterator[Frame]:
        data, done, at = self._pending, 0, -1
        # An unfinished frame may be noise, so it does not hold up a whole one after it.
        unfinished: list[int] = []
        while (at := data.find(wire.SYNC, at + 1)) >= 0:
            size = data[at + 2] if at + 2 < len(data) else _SHORTEST_BYTES
            body = data[at + 3 : at + 3 + size]
            if len(body) < size:
                if not body or wire.STATUS <= body[0] < 2 * wire.STATUS:
                    unfinished.append(at)
            elif size >= _SHORTEST_BYTES and _crc(body[:-2]) == body[-2:]:
                kind, axis, sequence = _HEADER.unpack_from(body)
                self.text.clear()
                done, at, unfinished = at + 3 + size, at + 2 + size, []
                yield Frame(kind, sequence, body[_HEADER.size : -2], axis)
        keep = max(min(unfinished, default=len(data) - data.endswith(wire.SYNC[:1])), done)
        self.text += data[done:keep]
        self._pending = data[keep:]
