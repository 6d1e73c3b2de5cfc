"""The whole firmware on a virtual board, with a laptop on its port and a probe on its bridge."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from bangbang_host.axis import Axis
from bangbang_host.errors import BangbangError, Fault
from bangbang_host.link.frames import Frame, wire
from bangbang_host.rig import Rig
from bangbang_host.virtual.board import VirtualBoard
from bangbang_host.virtual.launch import emulated, port_of, simulated
from bench.score import QUIET_S, Score, Trace, score

_FIRST_PUSH = 0.2  # a move has begun when the duty has risen by this towards the target


class Trial:
    def __init__(self, rig: Rig, board: VirtualBoard | None = None) -> None:
        self.rig = rig
        self.board: Any = board or simulated(rig)
        self.wiring, self.motor = self.board.wiring, self.board.wiring.motor
        self.motors = [wiring.motor for wiring in self.board.wirings]
        self.port = port_of(self.board)
        self.first_driven_s = self.last_driven_s = math.nan
        self._axis: Axis | None = None
        self.board.watchers.append(self._probe)

    @classmethod
    def on_emulator(cls, rig: Rig) -> Self:
        return cls(rig, emulated(rig))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.board.close()

    @property
    def axis(self) -> Axis:
        """The laptop, which connects on first use."""
        self._axis = self._axis or Axis(self.port, self.rig)
        return self._axis

    def reconnect(self) -> Axis:
        self._axis = None
        return self.axis

    def _probe(self) -> None:
        board = self.board
        if board.duty:
            self.last_driven_s = board.time_s
            if math.isnan(self.first_driven_s):
                self.first_driven_s = board.time_s

    @contextlib.contextmanager
    def watching(self, look: Callable[[], Any]) -> Iterator[list[Any]]:
        """What `look` gives at first, and then each time that the motors move on."""
        seen = [look()]
        self.board.watchers.append(note := lambda: seen.append(look()))
        try:
            yield seen
        finally:
            self.board.watchers.remove(note)

    def start_program(self, source: str) -> None:
        """Stop what runs, and start this as mpremote would, but with no soft reset."""
        self.board.write(b"\r\x03")
        self.board.run(0.004)
        self.board.write(b"\r\x01")
        self.read_until(b"to exit\r\n>")
        self.first_driven_s, self._axis = math.nan, None
        self.board.write(source.encode() + b"\x04")
        self.read_until(b"OK")

    def run_program(self, source: str) -> str:
        """What it prints, and any traceback."""
        self.start_program(source)
        return self.read_until(b"\x04>").decode().replace("\x04", "").replace("\r", "")[:-1]

    def read_until(self, ending: bytes, timeout_s: float = 30) -> bytes:
        data, end_s = b"", self.board.time_s + timeout_s
        while not data.endswith(ending):
            if self.board.time_s > end_s:
                raise TimeoutError(f"no {ending!r} after {data[-200:]!r}")
            data += self.board.read(1)
        return data

    def wait_for_drive(self) -> None:
        end_s = self.board.time_s + 5
        while math.isnan(self.first_driven_s):
            if self.board.time_s > end_s:
                raise TimeoutError(f"no drive, after {self.board.read(500)!r}")
            self.board.run(0.001)

    def keep_alive(self, duration_s: float) -> None:
        """Let time pass with a laptop that pings but reads nothing."""
        for _ in range(math.ceil(duration_s / 0.1)):
            self.board.write(Frame(wire.PING, 0).to_board())
            self.board.run(min(duration_s, 0.1))

    def traced(self, source: str) -> tuple[Any, Any, Any]:
        """Time, positions and duties from just before the first drive. The program has `axes`."""
        rows, _ = self._trace(f"from bangbang import Axes\naxes = Axes()\n{source}")
        count = len(self.motors)
        rows = rows[max(np.flatnonzero(rows[:, 1 + count :].any(axis=1))[0] - 1, 0) :]
        return rows[:, 0] - rows[0, 0], rows[:, 1 : 1 + count], rows[:, 1 + count :]

    def traced_axis(self, source: str) -> tuple[Any, list[float]]:
        """Rows of time, position and duty, and the times that the program prints, in seconds.

        The program has `axis`, `math` and `time`, and prints only times in microseconds.
        """
        opening = "import math, time\nfrom bangbang import Axis\naxis = Axis()\n"
        rows, out = self._trace(f"{opening}{source}\naxis.release()")
        return rows, [int(line) / 1e6 for line in out.split()]

    def _trace(self, source: str) -> tuple[Any, str]:
        """Rows of the time, each true position and each duty; and what the program prints."""

        def row() -> list[float]:
            positions = [motor.position_counts for motor in self.motors]
            return [self.board.time_s, *positions, *(duty or 0.0 for duty in self.board.duties)]

        with self.watching(row) as rows:
            out = self.run_program(source)
        if "Traceback" in out:
            raise RuntimeError(out)
        return np.array(rows), out

    def scored_move(self, distance: int, ideal_s: float, hold_s: float = 0) -> Score:
        """The laptop moves it from rest, and holds. Times run from the first push."""
        board, motor, axis = self.board, self.motor, self.axis
        commanded, target = axis.position + distance, motor.count + distance
        with self.watching(lambda: Trace.row(board.time_s, motor, board.duty or 0.0)) as rows:
            try:
                axis.move_to(commanded, after="hold")
                returned_s = board.time_s
                axis.sleep(hold_s)
                fault = axis.fault or ""
            except BangbangError as error:
                returned_s, fault = math.inf, error.name if isinstance(error, Fault) else str(error)
        if fault:
            axis.sleep(hold_s)  # so that the next move starts from rest
            axis.clear()
        trace = Trace.of(math.nan, rows)
        pushed = np.sign(distance) * (trace.drive - trace.drive[0]) > _FIRST_PUSH
        began_s = trace.time_s[max(pushed.argmax() - 1, 0)]
        trace.time_s[:] -= began_s
        ring_hz, quiet_s = motor.physics.ring_hz, min(hold_s, QUIET_S)
        return score(trace, target, ideal_s, returned_s - began_s, fault, 0, ring_hz, quiet_s)
