"""What validation finds. The field names are the keys of `bangbang validate --json`."""

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bangbang_host.theory import Trajectory
from bangbang_host.validation.target import MovingTarget

Outcome = Literal["arrived", "superseded", "unfinished"]

_FORMAT = 1
_DERIVED = "passed", "settling_over_ideal"
# What the textbook law does to any sampled rig. A fault or a lost sample is no part of that.
_TEXTBOOK_FAILURES = {"chatter", "overshoot", "slow", "final_error", "truncated"}


@dataclass(frozen=True)
class Finding:
    """A fixed name for programs, and a sentence for people."""

    name: str
    text: str


@dataclass(frozen=True)
class Switch:
    """Where the last braking begins."""

    time_s: float
    position_counts: float
    speed_counts_per_s: float


@dataclass(frozen=True)
class Allowed:
    """The bounds that a move is held to. None is no bound."""

    min_settling_time_s: float | None = None
    max_settling_time_s: float | None = None
    overshoot_counts: float | None = None
    deviation_counts: float | None = None
    switches: int | None = None
    wander_counts: float | None = None
    rms_tracking_counts: float | None = None
    speed_error_counts_per_s: float | None = None


@dataclass(frozen=True)
class Tracking:
    """The error from a moving target, once there has been time to catch up with it."""

    rms_counts: float
    max_counts: float
    judged_share: float  # of the time since then; in the rest, even the optimum falls behind


@dataclass(frozen=True, kw_only=True)
class MoveVerdict:
    """One move against the optimum from the same start. Times run from its first sample.

    Where the target moves, settling is reaching the speed, passing the target or catching up.
    """

    number: int  # from 1
    law: str
    outcome: Outcome = "unfinished"
    start_time_s: float  # within the run
    start_counts: int
    start_speed_counts_per_s: float
    target_counts: int  # a moving target's first position
    model: str
    settling_time_s: float | None = None  # None unless it arrived
    ideal_time_s: float  # when the optimum enters the band
    minimum_time_s: float  # T*, when the optimum comes to rest
    switch: Switch | None = None
    ideal_switch: Switch | None = None
    switches: int | None = None  # None where no drive was logged, or the target moves
    ideal_switches: int = 0
    max_deviation_counts: float = 0.0
    rms_deviation_counts: float = 0.0
    overshoot_counts: float = 0.0
    ideal_overshoot_counts: float = 0.0
    final_error_counts: int
    lost_samples: int
    late_ticks: int
    max_late_us: int
    allowed: Allowed
    failures: tuple[Finding, ...] = ()
    causes: tuple[Finding, ...] = ()
    allowances: tuple[Finding, ...]  # what `allowed` allows for, beyond the rigid machine
    kind: str
    together: bool
    speed_counts_per_s: float  # the one asked for
    passing_speed_counts_per_s: float | None = None
    tracking: Tracking | None = None
    # Left out of JSON: the optimum, with `target_counts` at its origin, and the samples judged.
    optimum: Trajectory = field(repr=False)
    samples: slice = field(repr=False)
    moving_target: MovingTarget | None = field(default=None, repr=False, compare=False)

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def settling_over_ideal(self) -> float | None:
        if self.settling_time_s is None or not self.ideal_time_s:
            return None
        return self.settling_time_s / self.ideal_time_s

    @property
    def ends_at_rest(self) -> bool:
        return self.kind == "move" and not self.speed_counts_per_s

    @property
    def chatters_as_meant(self) -> bool:
        """The textbook law is there to show what sampling does to it."""
        failed = {failure.name for failure in self.failures}
        return self.law == "textbook" and "chatter" in failed and failed <= _TEXTBOOK_FAILURES


@dataclass(frozen=True)
class Saving:
    """How the time of a run's moves to rest compares with the optimum's, in all."""

    moves: int  # that settled, or were still outside the band long after the optimum had
    unsettled_moves: int  # each of these counts for as long as it was watched
    taken_s: float
    ideal_s: float
    saved_s: float


class _Whole:
    def as_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {"format": _FORMAT, **_plain(self)}


@dataclass(frozen=True)
class Verdict(_Whole):
    rig: str
    source: str  # "simulated", "emulated", "hardware" or "outside log"
    rate_hz: float
    band_counts: int
    sample_count: int
    lost_samples: int
    late_ticks: int
    fault: str | None
    failures: tuple[Finding, ...]  # of the run as a whole; each move has its own
    moves: tuple[MoveVerdict, ...]
    saving: Saving | None
    ticks_per_sample: int
    peak_heat: float | None

    @property
    def passed(self) -> bool:
        return not self.failures and all(move.passed for move in self.moves)

    @property
    def chatters_as_meant(self) -> bool:
        """Whether it fails only as the textbook law must."""
        failed = [move for move in self.moves if not move.passed]
        return bool(failed) and not self.failures and all(move.chatters_as_meant for move in failed)


@dataclass(frozen=True)
class Line:
    """One move of several axes in step, against the straight line."""

    number: int  # from 1
    start_counts: dict[str, int]
    target_counts: dict[str, int]
    settling_time_s: float | None  # of the last to settle
    ideal_time_s: float
    max_off_line_counts: float
    allowed_off_line_counts: float
    failures: tuple[Finding, ...]
    ticks: NDArray[np.int64] = field(repr=False, compare=False)
    path_counts: NDArray[np.float64] = field(repr=False, compare=False)  # a column for each axis

    @property
    def passed(self) -> bool:
        return not self.failures


@dataclass(frozen=True)
class AxesVerdict(_Whole):
    """The verdict on several axes that were recorded together."""

    axes: dict[str, Verdict]
    lines: tuple[Line, ...]

    @property
    def passed(self) -> bool:
        return all(each.passed for each in self.axes.values()) and not self.line_failures

    @property
    def line_failures(self) -> list[Finding]:
        return [failure for line in self.lines for failure in line.failures]

    @property
    def moves(self) -> list[MoveVerdict]:
        """Of every axis."""
        return [move for each in self.axes.values() for move in each.moves]


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if not is_dataclass(value):
        return value
    names = [name for name in _DERIVED if hasattr(value, name)]
    names += [each.name for each in fields(value) if each.repr]
    return {name: _plain(getattr(value, name)) for name in names}
