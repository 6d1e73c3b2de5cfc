"""The spring and the play between motor and load, which the encoder sees only by their pull.

Two bodies are simulated under the twin's forces, while the simulated rotor is drawn towards the
measured one. Hundreds of guesses run at once, and the one that foretells the counts best wins.
"""

import functools
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from bangbang_host.calibration.evidence import local_noise, unlikeliness
from bangbang_host.calibration.record import Record
from bangbang_host.calibration.solver import Meanwhile
from bangbang_host.calibration.twin import Twin, shrink
from bangbang_host.fitting.motor import Floats


class Coupling(NamedTuple):
    """Time is in ticks."""

    ring: float  # radians a tick, as the two swing against each other
    load_ratio: float  # the load's inertia over the rotor's
    play_counts: float
    damping: float  # a share of critical
    drag: float  # the load's own friction, as a share of the whole's full acceleration
    lag: float  # the current's. At first only the rotor moves, so it shows best here.
    tracking: float  # radians a tick, at which the simulated rotor follows the measured one


_LOWEST = Coupling(0.01, 0.03, 0, 0.025, 0, 0.01, 0.02)
_HIGHEST = Coupling(1.3, 30, 1e5, 0.3, 1, 60, 1.5)
# The search moves each figure's logarithm by about the scatter, once the offset has been added.
_SCATTER = np.array(Coupling(0.1, 0.2, 0.15, 0.3, 0.4, 0.15, 0.2))
_OFFSET = np.array(Coupling(0, 0, 2, 0, 0.01, 0.5, 0))
_PLAY, _DAMPING = map(Coupling._fields.index, ("play_counts", "damping"))
_FIRST_RATIOS = 0.12, 0.3, 0.8, 2.3
_FIRST_RINGS_HZ = np.geomspace(10, 190, 18)
_FIRST_LOOSE_RINGS_HZ = np.geomspace(25, 150, 7)
_FIRST_PLAYS_COUNTS = np.geomspace(2.5, 40, 9)
_FIRST_LAGS_S = 0.0005, 0.0012  # a rigid twin can be far out
_STIRRED_S, _STIRRING = 0.08, 0.1  # of full drive
_GUESSES = 44
_LONGEST_GAP_TICKS = 24
_BANDS_COUNTS = 1.5, 4.2, 11  # of play; under the first it counts as none
_TIGHT_DAMPING = 0.15
_PLAY_HANDICAP = 0.02  # in deviance a tick; without it, play would stand in for a belt's friction


def first_guesses(lag_s: float, memory_s: float, tick_s: float) -> Floats:
    tight = itertools.product(_FIRST_RINGS_HZ, _FIRST_RATIOS, [0.0])
    loose = itertools.product(_FIRST_LOOSE_RINGS_HZ, _FIRST_RATIOS, _FIRST_PLAYS_COUNTS)
    grid = [(min(math.tau * tick_s * hz, _HIGHEST.ring), *rest) for hz, *rest in (*tight, *loose)]
    lag = np.clip(lag_s, *_FIRST_LAGS_S) / tick_s
    tracking = min(0.7 * tick_s / memory_s, _HIGHEST.tracking)
    return np.array([(*each, 0.1, 0.02, lag, tracking / by) for each in grid for by in (1, 2.2)])


class Round:
    """Guesses, run and scored. Scores are deviances: of the `best`, and of one rigid body."""

    def __init__(self, guesses: Floats, record: Record, twin: Twin, meanwhile: Meanwhile) -> None:
        lags = np.array((0.25, 0.5, 0.75, 1, 1.4)) * (twin.lag_s / record.tick_s + 0.2)
        pairs = itertools.product(lags, np.median(guesses[:, -1]) * np.array((0.5, 1, 2, 4)))
        rigid = [Coupling(1, 1e-6, 0, 0.5, 0, *each) for each in pairs]
        misses, loads = _simulate(np.vstack((guesses, rigid)), record, twin, meanwhile)
        self._guesses, self._misses = guesses, (misses := misses[_stirred(record)])
        self.edges = len(misses)
        scores = unlikeliness(self._misses)
        handicap = _PLAY_HANDICAP * len(misses) * (guesses[:, _PLAY] > 0)
        self._scores = scores[: len(guesses)] + handicap
        at = int(np.argmin(self._scores))
        self.best = Coupling(*guesses[at].tolist())
        self.score, self.rigid_score = float(scores[at]), float(scores[len(guesses) :].min())
        path = np.interp(record.time_s, _even_time_s(record), loads[:, at])
        kicks = np.diff(loads[:, at], 2, prepend=loads[0, at], append=loads[-1, at])
        kicks[-1] = 0
        accel = (kicks[:-1] + kicks[1:]) / 2 / record.tick_s**2
        self.record = replace(record, load_counts=path, load_counts_per_s2=accel)

    def next_guesses(self, spread: float, rounds_before: int) -> Floats:
        """Each band of play has a minimum of its own, so the best few are searched separately."""
        downhill = rounds_before > 0  # the first guesses are too far apart to show a slope
        bands = max(min(5 - rounds_before, 4), 2)
        in_band = np.digitize(self._guesses[:, _PLAY], _BANDS_COUNTS)
        ranked = np.argsort(self._scores)
        leading = list(dict.fromkeys(in_band[ranked].tolist()))[:bands]
        clouds = []
        for band in leading:
            cloud = self._cloud(ranked[in_band[ranked] == band], spread, downhill)
            if band == 0:  # much damping would only stand in for play
                cloud[:, _PLAY] = 0
                cloud[:, _DAMPING] = np.minimum(cloud[:, _DAMPING], _TIGHT_DAMPING)
            clouds.append(cloud)
        guesses = np.vstack(clouds)
        guesses[guesses[:, _PLAY] < _BANDS_COUNTS[0], _PLAY] = 0
        return guesses

    def _cloud(self, ranked: NDArray[np.intp], spread: float, downhill: bool) -> Floats:
        """About the first of these guesses, or about where the slope among them points."""
        best = np.log(self._guesses[ranked[0]] + _OFFSET)
        enough = downhill and len(ranked) > 2 * len(best)
        step = self._step(ranked[: 3 * len(ranked) // 4]) if enough else 0 * best
        scatter = np.random.default_rng(round(100 / spread)).standard_normal((_GUESSES, len(best)))
        line, around = np.outer((0, 0.5, 1, 1.6, 2.5), step), step + spread * _SCATTER * scatter
        guesses = np.exp(best + np.vstack((line, around))) - _OFFSET
        return np.asarray(np.clip(guesses, _LOWEST, _HIGHEST))

    def _step(self, near: NDArray[np.intp]) -> Floats:
        """Gauss-Newton from the first. Impacts make slopes jagged, so they are fitted to many."""
        logs = np.log(self._guesses[near] + _OFFSET) / _SCATTER
        offsets = np.column_stack((np.ones(len(near)), logs - logs[0]))
        misses = self._misses[:, near] / local_noise(self._misses[:, near[0]])[:, None]
        fitted = misses @ np.linalg.pinv(offsets, rcond=1e-3).T
        there, slopes = fitted[:, 0], fitted[:, 1:]
        step = np.linalg.solve(slopes.T @ slopes + np.eye(len(_SCATTER)), -slopes.T @ there)
        return np.asarray(step / max(np.abs(step).max() / 3, 1) * _SCATTER)


def _stirred(record: Record) -> NDArray[np.bool_]:
    """The edges soon after a change of drive. In a cruise, the rounding repeats like a ringing."""
    ticks = round(_STIRRED_S / record.tick_s)
    past = {"size": ticks, "origin": (ticks - 1) // 2}
    change = maximum_filter1d(record.duty, **past) - minimum_filter1d(record.duty, **past)
    return np.asarray(change[record.edges[1:] - 1] > _STIRRING)


def _even_time_s(record: Record) -> Floats:
    return np.arange(len(record.time_s), dtype=float) * record.tick_s


def _kicks(record: Record, twin: Twin) -> Floats:
    """The whole machine's change of speed about each tick, as if no tick were late."""
    speed = np.r_[0, np.cumsum(twin.acceleration(record) * np.diff(record.time_s))]
    between_s = (np.arange(len(speed) + 1) - 0.5) * record.tick_s
    return np.diff(np.interp(between_s, record.time_s, speed)) * record.tick_s


def _simulate(
    guesses: Floats, record: Record, twin: Twin, meanwhile: Meanwhile
) -> tuple[Floats, Floats]:
    """By how much each guess missed the rotor at each tick, and where its load was."""
    ring, ratio, play, damping, drag, lag, tracking = np.ascontiguousarray(guesses.T)
    full = abs(twin.accel) * record.tick_s**2
    measured = np.interp(_even_time_s(record), record.time_s, record.position_counts)
    kicks = _kicks(record, twin)
    per_lag = 4 * (_kicks(record, replace(twin, lag_s=twin.lag_s + record.tick_s / 4)) - kicks)
    drives = (kicks[:, None] + np.outer(per_lag, lag - twin.lag_s / record.tick_s)) * (1 + ratio)
    pulls = np.outer(full * twin.load_at(measured), (1 + ratio) / np.maximum(ratio, 0.03))
    stiffness = (2 * np.sin(ring / 2)) ** 2 / (1 + ratio)  # exact for steps of a whole tick
    damper, upper, lower = 2 * damping * ring / (1 + ratio), play / 2, -play / 2
    most, least = drag * full, -drag * full
    slack = np.where(play > 0, 0, -np.inf)  # teeth can only push
    gains = functools.cache(functools.partial(_gains, tracking))
    misses, loads = [], np.empty((len(measured), len(guesses)))
    rotor, load = np.full((2, len(guesses)), measured[0])
    speed, load_speed, depth = np.zeros((3, len(guesses)))
    ticks = zip(measured.tolist(), _gaps(record), _grips(record, twin), strict=True)
    for tick, (position, gap, grip) in enumerate(ticks):
        if gap:
            misses.append(miss := position - rotor)
            rotor += gains(gap)[0] * miss
            speed += gains(gap)[1] * miss
        loads[tick], twist = load, rotor - load
        before, depth = depth, twist - np.minimum(np.maximum(twist, lower), upper)
        push = stiffness * depth + damper * (depth - before)
        change = push * (push * depth > slack) + pulls[tick]
        change -= np.minimum(np.maximum(load_speed + change, least), most)
        load_speed += change
        load += load_speed
        speed += drives[tick] - ratio * change
        if grip:  # it may stick here, and it cannot leave its count
            speed = shrink(speed, grip * (1 + ratio))
            speed *= np.abs(rotor + speed - position) < np.maximum(np.abs(rotor - position), 1.3)
        rotor += speed
        if not tick & 0x3FF:
            meanwhile()
    return np.array(misses), loads


def _gains(tracking: Floats, gap_ticks: int) -> tuple[Floats, Floats]:
    """The shares of a miss that correct the rotor's position and its speed."""
    kept = np.exp(-tracking * gap_ticks)
    return 1 - kept**2, (1 - kept) ** 2 / gap_ticks


def _gaps(record: Record) -> list[int]:
    """For each edge, the ticks since the last; zero for all other ticks."""
    gaps = np.zeros(len(record.time_s), int)
    gaps[record.edges[1:]] = np.minimum(np.diff(record.edges), _LONGEST_GAP_TICKS)
    return list(gaps.tolist())


def _grips(record: Record, twin: Twin) -> list[float]:
    """The friction, at each tick for which the twin has left it out; zero for all others."""
    friction = twin.friction + twin.gear_friction * np.abs(twin.current(record)) + 1e-6
    return [*(abs(twin.accel) * record.tick_s**2 * friction * (record.heading == 0)).tolist(), 0]
