"""What the motor did, tick by tick, in the form that the fit needs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from bangbang_host.fitting.motor import Floats
from bangbang_host.rig.model import Model
from bangbang_host.runs.run import STATES, Run

_STEERED = [STATES.index(name) for name in ("moving", "settling", "holding", "stopping")]
_REST_S = 0.04  # of a longer rest, this much is kept at each end
_SMOOTHING_TICKS = 1.5
_SMOOTHING_BEATS = 0.4
_PAUSE_BEATS = 2  # in less time between counts, the shaft can hardly have stopped and started


@dataclass(frozen=True)
class Record:
    """An edge is a tick at which the count had changed. Only there is the position well known."""

    tick_s: float
    time_s: Floats  # long rests are cut short
    position_counts: Floats  # from where it started, and filled in between the edges
    edges: NDArray[np.intp]
    # From each tick to the next.
    duty: Floats  # as the bridge saw it: positive is its forward state, dead zone and all
    speed_counts_per_s: Floats  # smoothed
    heading: Floats  # 1 or -1 while the shaft surely slid that way, else 0
    lost: NDArray[np.bool_]  # the duty is not known
    # Where the load is a body of its own, what it must have done. The encoder does not see it.
    load_counts: Floats | None = None
    load_counts_per_s2: Floats | float = 0.0

    @property
    def span_counts(self) -> float:
        return float(np.ptp(self.position_counts))


def record_of(
    run: Run, models: list[tuple[int, Model]], home: int, accel_counts_per_s2: float
) -> Record:
    """`models` are those that the drive went through, each from a tick. The accel may be rough."""
    tick_s, at = 1 / run.info.rate_hz, run.tick - run.tick[0]
    every = np.arange(at[-1] + 1)
    counts = np.interp(every, at, run.position_counts - home)
    late_s = np.interp(every, at, run.late_us * 1e-6)
    duty = np.interp(every, at, _duty(run, models))
    steered = np.isin(run.state, _STEERED)
    lost = np.ones(len(every), bool)
    # A release takes the drive off between two ticks.
    lost[at[:-1]] = (np.diff(at) != 1) | (steered[:-1] & ~steered[1:])
    kept = maximum_filter1d(np.diff(counts, prepend=counts[0]) != 0, 2 * int(_REST_S / tick_s))
    time_s = np.arange(np.count_nonzero(kept)) * tick_s + late_s[kept]
    beat_s = 1 / math.sqrt(accel_counts_per_s2)  # about the time to cross a count from rest
    position, edges, speed, heading = _traced(tick_s, time_s, counts[kept], beat_s)
    return Record(tick_s, time_s, position, edges, duty[kept][:-1], speed, heading, lost[kept][:-1])


def _duty(run: Run, models: list[tuple[int, Model]]) -> Floats:
    duty = np.zeros(len(run.tick))
    for tick, model in models:
        since, polarity = run.tick >= tick, -1 if model.reversed else 1
        duty[since] = polarity * model.duty(run.drive[since], run.speed_counts_per_s[since])
    return duty


def _traced(
    tick_s: float, time_s: Floats, counts: Floats, beat_s: float
) -> tuple[Floats, NDArray[np.intp], Floats, Floats]:
    """Work out where the shaft was between counts, how fast it went, and which way."""
    edges = np.flatnonzero(np.diff(counts)) + 1
    ways = np.sign(counts[edges] - counts[edges - 1])
    width = max(_SMOOTHING_TICKS, _SMOOTHING_BEATS * beat_s / tick_s)
    # A slow shaft has only just crossed into the count that it shows.
    per_tick = np.abs(gaussian_filter1d(counts, width, order=1)[edges])
    seen = counts[edges] - ways * np.maximum(1 - per_tick, 0) / 2
    position = np.interp(time_s, time_s[edges], seen)
    speed = gaussian_filter1d(np.diff(position), width) / gaussian_filter1d(np.diff(time_s), width)
    sliding = (np.diff(ways) == 0) & (np.diff(edges) <= max(_PAUSE_BEATS * beat_s / tick_s, 2))
    heading = np.zeros(len(speed))
    heading[edges[0] : edges[-1]] = np.repeat(ways[1:] * sliding, np.diff(edges))
    return position, edges, speed, heading
