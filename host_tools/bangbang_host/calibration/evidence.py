"""How much each edge of a record tells, so that least squares can weigh them all at once.

At every edge, the change in the shaft's speed should equal the acceleration that a twin gives it.
Three things spoil that: the counts are rounded; friction is unknown wherever the shaft may have
stuck; and every machine has small forces that no twin knows. Each touches only neighbouring edges,
so their covariance is banded, and dividing by its Cholesky factor does a Kalman filter's work.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.sparse import csr_array

from bangbang_host.calibration.record import Record
from bangbang_host.calibration.twin import Twin
from bangbang_host.fitting.motor import Floats

ROUNDING_COUNTS = math.sqrt(1 / 12)  # the RMS error of a perfect encoder
_UNKNOWN_FRICTION = 0.5  # of full drive
_UNKNOWN_DUTY = 3.0
_BLOCK_ROWS = 32
_ADDED_ROWS = 6


class Evidence:
    """Arrays have a row for each tick going in, and one for each inner edge coming out."""

    def __init__(self, record: Record, accel_counts_per_s2: float, every_ticks: int = 1) -> None:
        """With edges thinned to one `every_ticks`, any quick ringing looks like rounding."""
        self.record = record
        self._edges = edges = _thinned(record, every_ticks)
        self._gaps_s = gaps_s = np.maximum(np.diff(record.time_s[edges]), record.tick_s / 50)
        self._usual_gap_s = float(np.median(gaps_s))
        self._hats = _hats(record, edges, gaps_s)
        unknown = np.maximum(_UNKNOWN_FRICTION * (record.heading == 0), _UNKNOWN_DUTY * record.lost)
        kicks = np.add.reduceat(unknown[: edges[-1]], edges[:-1]) * record.tick_s
        self._unknown = (kicks * accel_counts_per_s2 / ROUNDING_COUNTS) ** 2 / gaps_s
        self.rotor = self._load = self._speed_changes(record.position_counts)
        if record.load_counts is not None:
            self._load = self._speed_changes(record.load_counts)

    def misses(self, twin: Twin) -> Floats:
        """In the rotor's speed. Its momentum and the load's change by the impulse on both."""
        impulses = self.impulses(twin.acceleration(self.record))
        return self.rotor - impulses + twin.load_ratio * (self._load - impulses)

    def _speed_changes(self, position_counts: Floats) -> Floats:
        return np.diff(np.diff(position_counts[self._edges]) / self._gaps_s)

    def impulses(self, acceleration: Floats) -> Floats:
        """The speed changes that this acceleration would give."""
        return np.asarray(self._hats @ acceleration)

    def weights(self, memory_s: float) -> "Weights":
        """For a twin that can foretell the position, to within rounding, this far ahead."""
        gaps_s, per_s = self._gaps_s, 1 / self._gaps_s
        noise = (self._unknown + self._usual_gap_s / memory_s**4) * gaps_s
        before, after = per_s[:-1], per_s[1:]
        bands = np.zeros((3, len(before)))
        bands[0] = before**2 + (before + after) ** 2 + after**2 + (noise[:-1] + noise[1:]) / 3
        bands[1, :-1] = noise[1:-1] / 6 - after[:-1] * (before[:-1] + 2 * after[:-1] + after[1:])
        bands[2, :-2] = after[:-2] * after[1:-1]
        return Weights(memory_s, cholesky_banded(bands, lower=True, check_finite=False))


@dataclass(frozen=True)
class Weights:
    memory_s: float
    factor: Floats

    def counts(self, speed_changes: Floats) -> Floats:
        """Misses in speed, as independent misses in position."""
        return np.asarray(dtbtrs(self.factor, speed_changes, uplo="L")[0])

    def deviance(self, misses_counts: Floats) -> float:
        """Minus twice the log-likelihood. Lower is better, whatever the memory."""
        return float(unlikeliness(misses_counts) + 2 * np.log(self.factor[0]).sum())


def unlikeliness(misses_counts: Floats) -> Floats:
    """Of each column, if the noise is as large as it seems to be in each block of rows."""
    rows, squares = _blocks(misses_counts)
    return np.asarray(rows @ np.log(squares))


def local_noise(misses_counts: Floats) -> Floats:
    """For each row. A load that rattles cannot be foretold, so the calm blocks count for more."""
    rows, squares = _blocks(misses_counts)
    return np.repeat(np.sqrt(squares), rows)


def _blocks(misses_counts: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Their lengths and mean squares. Some rounding is added, lest a block seem perfect."""
    ends = np.linspace(0, len(misses_counts), len(misses_counts) // _BLOCK_ROWS + 2).astype(np.intp)
    rows, sums = np.diff(ends), np.add.reduceat(misses_counts**2, ends[:-1])
    return rows, ((sums.T + _ADDED_ROWS * ROUNDING_COUNTS**2) / (rows + _ADDED_ROWS)).T


def _thinned(record: Record, every_ticks: int) -> NDArray[np.intp]:
    """The edges on either side of a pause all stay."""
    edges = record.edges
    first = np.diff(edges // every_ticks, prepend=-1) > 0
    paused = np.diff(edges) > every_ticks
    return np.asarray(edges[first | np.r_[paused, True]])


def _hats(record: Record, edges: NDArray[np.intp], gaps_s: Floats) -> csr_array:
    """Shares each tick's time between the edges on either side, by how near they are."""
    time_s = record.time_s
    ticks = np.arange(edges[0], edges[-1])
    gap = np.repeat(np.arange(len(gaps_s)), np.diff(edges))
    length_s = time_s[ticks + 1] - time_s[ticks]
    along = (time_s[ticks] + length_s / 2 - time_s[edges[gap]]) / gaps_s[gap]
    shares = np.r_[length_s * (1 - along), length_s * along]
    shape = len(edges), len(record.duty)
    return csr_array((shares, (np.r_[gap, gap + 1], np.r_[ticks, ticks])), shape=shape)[1:-1]
