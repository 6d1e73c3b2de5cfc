"""A laptop that knows the wire only from the releases' manuals, and shares no code with today's."""

import binascii
import struct
from typing import NamedTuple

PING, ACK = 1, 18
STATUS, SAMPLES, MOVED, FULL_STATUS, TICK = range(64, 69)


class Frame(NamedTuple):
    kind: int
    axis: int
    sequence: int
    payload: bytes

    @classmethod
    def from_bytes(cls, data):
        assert _crc(data[:-2]) == data[-2:]
        return cls(*struct.unpack_from("<BBH", data), data[4:-2])

    def to_bytes(self):
        body = struct.pack("<BBH", *self[:3]) + self.payload
        return body + _crc(body)

    def word(self, index):
        return struct.unpack_from("<i", self.payload, 4 * index)[0]


def _crc(body):
    return binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "little")


class OldLaptop:
    def __init__(self, board, ping=b"", axis_count=1):
        self._board, self._unread = board, b""
        self._pings = [Frame(PING, axis, 7, ping) for axis in range(axis_count)]
        self.frames = []
        board.run(0.3)
        board.read(1 << 20)

    def send(self, frame):
        """What the board sends in the next 10 ms."""
        self._board.write(b"#" + frame.to_bytes().hex().encode() + b"\r")
        self._board.run(0.01)
        data, frames = self._unread + self._board.read(1 << 20), []
        while len(data) > 2 and len(data) >= (end := 3 + data[2]):
            assert data[:2] == b"\xa5\x5a"
            frames.append(Frame.from_bytes(data[3:end]))
            data = data[end:]
        self._unread = data
        self.frames += frames
        return frames

    def wait(self, duration_s):
        """Keeps the lease meanwhile. Gives each axis's last status."""
        for _ in range(max(round(duration_s / 0.1), 1)):
            self._board.run(min(duration_s, 0.1))
            statuses = [statuses_in(self.send(ping), ping.axis)[-1] for ping in self._pings]
        return statuses


def statuses_in(frames, axis=0):
    return [each for each in frames if each.kind in (STATUS, FULL_STATUS) and each.axis == axis]
