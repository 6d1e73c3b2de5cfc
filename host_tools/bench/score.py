"""What a simulated shaft truly did, and the score of a move, whatever made it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bangbang_host.validation import scoring
from bangbang_host.virtual.plant.motor import Motor

BAND_COUNTS = 2
EDGE_COUNTS = BAND_COUNTS + scoring.ROUNDING_COUNTS  # of the band, in true position

Floats = NDArray[np.float64]
Row = tuple[float, ...]


@dataclass(frozen=True)
class Trace:
    """The true motor over time, with its drive and, where that is known, the step's state."""

    tick_s: float
    time_s: Floats
    position_counts: Floats
    load_counts: Floats
    speed_counts_per_s: Floats
    current: Floats
    drive: Floats
    state: Floats

    @staticmethod
    def row(time_s: float, motor: Motor, drive: float, state: float = math.nan) -> Row:
        positions = motor.position_counts, motor.load_position_counts
        return time_s, *positions, motor.speed_counts_per_s, motor.current, drive, state

    @classmethod
    def of(cls, tick_s: float, rows: Sequence[Row] | Floats) -> Self:
        return cls(tick_s, *np.array(rows, dtype=float).reshape(-1, 7).T)

    @property
    def rows(self) -> Floats:
        return np.column_stack(list(vars(self).values())[1:])

    @property
    def duration_s(self) -> float:
        """Of a trace with a row for each tick."""
        return len(self.time_s) * self.tick_s

    def __add__(self, later: Self) -> Self:
        rows = later.rows
        rows[:, 0] += self.duration_s
        return self.of(self.tick_s, np.concatenate((self.rows, rows)))


@dataclass(frozen=True)
class Score:
    """One move, judged from the true position. A time is infinite if the moment never came."""

    ideal_s: float
    settling_s: float
    arrival_s: float  # when the firmware said so
    overshoot_counts: float  # beyond what the optimum cannot avoid
    trace: Trace

    def ratio(self, allowance_s: float = 0.002) -> float:
        """Settling time, less the allowance, over the ideal."""
        return (self.settling_s - allowance_s) / self.ideal_s


def score(
    trace: Trace,
    target: float,
    ideal_s: float,
    arrival_s: float,
    fault: str,
    unavoidable_counts: float,
) -> Score:
    error = trace.position_counts - target
    settling_s = scoring.settling_time(trace.time_s, error, EDGE_COUNTS)
    return Score(
        ideal_s,
        math.inf if settling_s is None or fault else settling_s,
        arrival_s,
        max(scoring.overshoot(error) - unavoidable_counts, 0.0),
        trace,
    )
