"""A log as the fit sees it, with drive and speed each scaled to at most 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import lfilter

from bangbang_host.fitting.motor import Floats, Motor
from bangbang_host.fitting.response import Response

_MOST_SAMPLES = 20_000
_COUNTS_A_WINDOW = 30


@dataclass(frozen=True)
class Guess(Motor):
    """A motor, and how the log came to show it."""

    delay: float = 0.0
    start_speed: float = 0.0
    coast: float = 1.0
    smoothing: float = 0.0  # time constant of the filter that a sketch put on its speed
    sticks_to: float = 0.0  # the largest drive that leaves a resting motor at rest
    is_row_mean: bool = False  # each speed is the mean since the row before


class Recording(NamedTuple):
    time_s: Floats  # from its own first row
    drive: Floats
    motion: Floats


class _Part:
    """One recording: its changes of drive, and the rows that are fitted."""

    def __init__(self, recording: Recording, drive_scale: float, stride: int) -> None:
        time_s, drive, motion = recording
        last_of_its_time = np.append(np.diff(time_s) > 0, True)
        levels = drive[last_of_its_time] / drive_scale
        changes = np.flatnonzero(np.diff(levels, prepend=np.nan))
        self.change_s: list[float] = time_s[last_of_its_time][changes].tolist()
        self.drives: list[float] = levels[changes].tolist()
        self.sample_s, self.motion = time_s[::stride], motion[::stride]
        gaps_s, usual_s = np.diff(time_s, prepend=0.0), time_s[-1] / max(1, len(time_s) - 1)
        self.row_s = np.where(gaps_s > 0, gaps_s, usual_s or 1e-9)[::stride]

    def drive_at(self, time_s: Floats) -> Floats:
        index = np.searchsorted(self.change_s, time_s, side="right") - 1
        return np.array(self.drives)[np.maximum(index, 0)]


class Experiment:
    """A drive, and the speed that followed it, in one or more recordings of the same motor.

    A position is fitted by its change over a short window. Fitting the position itself would let
    a slow drift in speed outweigh the whole of the rise, and would hide a wrong model.
    """

    def __init__(self, recordings: list[Recording], is_position: bool, window_s: float = 0) -> None:
        self.drive_scale = max(float(np.abs(each.drive).max()) for each in recordings)
        self.stride = -(-sum(len(each.time_s) for each in recordings) // _MOST_SAMPLES)
        self._parts = [_Part(each, self.drive_scale, self.stride) for each in recordings]
        self.length_s = max(float(part.sample_s[-1]) for part in self._parts)
        steps_s = np.concatenate([np.diff(part.sample_s) for part in self._parts])
        self.period_s = min(float(steps_s.mean()), float(np.median(steps_s[steps_s > 0])))
        widest = max((part.motion for part in self._parts), key=np.ptp)
        wanted = min(round(window_s / self.period_s), len(widest) // 8)
        self.window = max(_window(widest), wanted) if is_position else 0
        self.levels = np.unique([drive for part in self._parts for drive in part.drives])
        self.turns_off = any(0.0 in part.drives[1:] for part in self._parts)
        self.first_change_s = [*self._parts[0].change_s, 0.0][1]
        # With one drive throughout, the motion may begin anywhere in the log.
        is_constant = all(len(part.drives) == 1 for part in self._parts)
        self.longest_delay_s = self.length_s / (1 if is_constant else 5)
        speeds = [self._slope(part.motion) for part in self._parts]
        self._openings = _openings(speeds)
        self._times_s = [
            part.sample_s[: len(speed)] + self.window * self.period_s / 2
            for part, speed in zip(self._parts, speeds, strict=True)
        ]
        speed = np.concatenate(speeds)
        self._kept = ~_spikes(speed)
        self.spikes = int((~self._kept).sum())
        self.time_s = np.concatenate(self._times_s)[self._kept]
        self.speed_scale = float(np.abs(speed[self._kept]).max()) or 1.0
        self.speed = speed[self._kept] / self.speed_scale

    def drive(self, delay_s: float) -> Floats:
        """What the drive was, this long before each speed."""
        pairs = zip(self._parts, self._times_s, strict=True)
        return np.concatenate([part.drive_at(at_s - delay_s) for part, at_s in pairs])[self._kept]

    def responses(self, guess: Guess) -> list[Response]:
        """Each recording's motion."""
        speeds = (guess.start_speed * opening for opening in self._openings)
        return [
            Response(guess, part.change_s, part.drives, speed, guess.coast, guess.sticks_to)
            for part, speed in zip(self._parts, speeds, strict=True)
        ]

    def observe(self, responses: list[Response], guess: Guess) -> Floats:
        """What the log would have shown of that motion."""
        pairs = zip(self._parts, responses, strict=True)
        return np.concatenate([self._reading(*pair, guess) for pair in pairs])[self._kept]

    def misses(self, guess: Guess) -> Floats:
        return self.observe(self.responses(guess), guess) - self.speed

    def _reading(self, part: _Part, response: Response, guess: Guess) -> Floats:
        position, speed = response.at(part.sample_s - guess.delay)
        if self.window:
            return self._slope(position)
        if guess.is_row_mean:
            before = response.at(part.sample_s - part.row_s - guess.delay)[0]
            speed = (position - before) / part.row_s
        if guess.smoothing:
            kept = guess.smoothing / (guess.smoothing + self.period_s)
            speed = lfilter([1 - kept], [1, -kept], speed - speed[0]) + speed[0]
        return speed

    def _slope(self, motion: Floats) -> Floats:
        if not self.window:
            return motion
        return (motion[self.window :] - motion[: -self.window]) / (self.window * self.period_s)


def _openings(speeds: list[Floats]) -> list[float]:
    """How the recordings' starting speeds compare, so that one fitted number gives them all."""
    if len(speeds) == 1:
        return [1.0]
    first = np.array([speed[:1].sum() for speed in speeds])
    tops = np.array([np.abs(speed).max(initial=0) for speed in speeds])
    first[np.abs(first) < 0.35 * tops] = 0
    return list((first / (np.abs(first).max() or 1)).tolist())


def _window(position: Floats) -> int:
    """Enough rows for the position to change by many counts at top speed."""
    if len(position) < 4:
        return 1
    steps = np.abs(np.diff(position))
    longest = max(1, len(position) // 20)
    fastest = uniform_filter1d(steps, min(longest, 10)).max()
    count = steps[steps > 0].min(initial=np.inf)
    jitter = np.median(np.abs(np.diff(position, 3))) / 2
    return int(np.clip(_COUNTS_A_WINDOW * max(min(count, 1), jitter) / (fastest or 1), 1, longest))


def _spikes(speed: Floats) -> NDArray[np.bool_]:
    """Rare, wild readings. Common ones are a coarse encoder, and their mean matters."""
    usual = median_filter(speed, 5, mode="mirror")
    wild = np.abs(speed - usual) > np.ptp(usual)
    return np.asarray(wild & (wild.sum() <= max(2, len(speed) // 50)))
