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
ALLOWANCE_S = 0.002  # for the tick and the delay to the bridge, on a plain motor
QUIET_S = 0.25  # the end of a hold, in which nothing may stir
MISS_COST = 0.15  # to a search, in the logarithm of a time: a miss is like being 16 % slower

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
    load_ratio: float  # the load's settling time, over the ideal
    arrival_s: float  # when the firmware said so
    overshoot_counts: float  # beyond what the optimum cannot avoid
    hunts: bool  # the drive was not quiet at the end
    met: bool  # the targets of a machine as built: in time, little overshoot, and quiet
    fault: str  # or the reason why the move was refused
    trace: Trace

    def ratio(self, allowance_s: float = ALLOWANCE_S) -> float:
        """Settling time, less the allowance, over the ideal."""
        return (self.settling_s - allowance_s) / self.ideal_s


def score(
    trace: Trace,
    target: float,
    ideal_s: float,
    arrival_s: float = math.inf,
    fault: str = "",
    unavoidable_counts: float = 0,
    ring_hz: float | None = None,
    quiet_s: float = 0,
) -> Score:
    """The move begins at time zero, and must have settled before the trace's last `quiet_s`."""
    time_s, load_counts = trace.time_s, trace.load_counts
    quiet = time_s >= time_s[-1] - quiet_s
    motor, load = (
        scoring.score_move(time_s, error, ideal_s, BAND_COUNTS, ring_hz)
        # No controller can see play and stretch, so the load is timed to where it ends up.
        for error in (trace.position_counts - target, load_counts - load_counts[quiet].mean())
    )

    def settled_s(part: scoring.Score) -> float:
        late = time_s[0] + max(part.settling_s, motor.settling_s) > time_s[-1] - quiet_s
        return math.inf if late or fault else max(float(time_s[0] + part.settling_s), 0.0)

    settling_s, load_ratio = settled_s(motor), settled_s(load) / ideal_s if ideal_s else 1.0
    overshoot = max(motor.stray_counts - unavoidable_counts, 0.0)
    hunts = scoring.unrest(trace.drive[quiet]) > scoring.MOST_UNREST or fault == "hunting"
    met = settling_s <= motor.allowed_s and overshoot <= motor.allowed_counts and not hunts
    return Score(ideal_s, settling_s, load_ratio, arrival_s, overshoot, hunts, met, fault, trace)
