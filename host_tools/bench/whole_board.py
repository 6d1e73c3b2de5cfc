"""The whole firmware on a virtual board, with a laptop on its port and a probe on its bridge."""

import math
from typing import Any, Self

import numpy as np

from bangbang_host.axis import Axis
from bangbang_host.link.frames import Frame, wire
from bangbang_host.rig import Rig
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import Trajectory, optimum
from bangbang_host.validation.scoring import overshoot, settling_time
from bangbang_host.virtual.board import VirtualBoard
from bangbang_host.virtual.launch import emulated, port_of, simulated
from bench.truth import true_model

_BAND_EDGE_COUNTS = 2.5


class Trial:
    def __init__(self, rig: Rig, board: VirtualBoard | None = None) -> None:
        self.rig = rig
        self.board: Any = board or simulated(rig)
        self.wiring, self.motor = self.board.wiring, self.board.wiring.motor
        self.motors = [wiring.motor for wiring in self.board.wirings]
        self.port = port_of(self.board)
        self.first_driven_s = self.last_driven_s = math.nan
        self._path: list[tuple[float, float, float]] | None = None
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
        if self._path is not None:
            self._path.append((board.time_s, self.motor.position_counts, board.duty or 0.0))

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

    def read_until(self, ending: bytes, patience_s: float = 30) -> bytes:
        data, end_s = b"", self.board.time_s + patience_s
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
        board, rows = self.board, []

        def note() -> None:
            positions = [motor.position_counts for motor in self.motors]
            rows.append([board.time_s, *positions, *(duty or 0.0 for duty in board.duties)])

        board.watchers.append(note)
        out = self.run_program(source)
        board.watchers.remove(note)
        if "Traceback" in out:
            raise RuntimeError(out)
        return np.array(rows), out

    def optimum(self, distance: int) -> Trajectory:
        """The true motor's, from rest to the count that is this far from its own."""
        plant = plant_for(true_model(self.motor.physics), self.rig.limits)
        return optimum(plant, self.motor.position_counts - self.motor.count - distance)

    def scored_move(self, distance: int) -> tuple[float, float, float]:
        """Move from rest. Gives settling time, ideal and overshoot, from the true position."""
        physics, axis = self.motor.physics, self.axis
        target = axis.position + distance
        start = self.motor.position_counts
        true_target = self.motor.count + distance
        best = self.optimum(distance)
        path: list[tuple[float, float, float]] = []
        self._path = path
        axis.move_to(target, after="hold")
        self._path = None
        first = next(i for i, (_, _, duty) in enumerate(path) if duty)
        # From the tick that drove, which is a little before the bridge showed it.
        began_s = path[first - 1][0] - physics.delay_s
        times = [began_s, *(time_s for time_s, _, _ in path[first:])]
        errors = [x - true_target for x in (start, *(x for _, x, _ in path[first:]))]
        settled_s = settling_time(times, errors, _BAND_EDGE_COUNTS)
        ideal_s = best.time_into_band(_BAND_EDGE_COUNTS)
        return math.inf if settled_s is None else settled_s, ideal_s, overshoot(errors)
