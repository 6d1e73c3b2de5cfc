"""The first motions, when not even the polarity is known.

Each is a push and an equal pull, which leaves even a frictionless wheel at rest. They start at
one tick, and since distance grows at most with the square of time, each bounds the next.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bangbang_host.calibration import refusals
from bangbang_host.calibration.tryout import Counts, Trial, listen, wait
from bangbang_host.rig.model import Model

_ENOUGH_COUNTS = 24
_ENOUGH_COUNT_TICKS = 1500  # a quick motor gives few samples, so it must go further
_SHARE_OF_ROOM = 0.2
_PARTIAL = 0.75, 0.45  # of the drive: these tell dead zone, sag and a current limit from gain
_RINGING_S = 0.045  # a push this long shows the load behind any usable spring
_BEYOND_PLAY_COUNTS, _WELL_BEYOND_PLAY_COUNTS = 50, 110
_LONGEST_S = 0.18  # both halves end before a silent laptop would stop the motor
# With a dead encoder the shaft moves unseen, so blind pulses are kept short for a fast motor.
_BLIND_SPEED_COUNTS_PER_S = 100_000
_SHORTEST_BLIND_S = 0.04
_TOGGLES = 8
_LOOK_S = 0.025
_FALLING_COUNTS = 3


@dataclass
class Glimpse:
    """What the pulses have shown of one axis."""

    trial: Trial
    falls: bool  # it moves with the drive off, so there is no time to lose
    size_counts: float = 0.0  # how far the longest pulse moved it
    ticks: int = 0
    polarity: int = 1

    @property
    def drive(self) -> float:
        """Reversing draws up to twice the drive."""
        limits = self.trial.rig.limits
        return min(limits.max_drive, (limits.max_current or math.inf) / 2)

    @property
    def accel_counts_per_s2(self) -> float:
        """Rough."""
        return self.size_counts * (self.trial.rate_hz / self.ticks) ** 2 / self.drive

    def note(self, ticks: int, way: int) -> None:
        counts = self.trial.counts_of_pulse()
        if np.ptp(counts) == 1 and np.count_nonzero(np.diff(counts)) >= max(_TOGGLES, ticks // 32):
            raise refusals.one_channel()
        before, self.size_counts, self.ticks = self.size_counts, _size(counts), ticks
        if before >= _ENOUGH_COUNTS / 2 and self.size_counts <= 2:
            raise refusals.counts_stopped()
        self.falls |= self.size_counts < _ENOUGH_COUNTS < 2 * abs(counts[-1]) - 4 * self.size_counts
        if not self.falls and way * (counts[len(counts) // 2] - counts[0]) < -2:
            self.polarity = -self.polarity

    def next_ticks(self, least_counts: float) -> int:
        """The longest that the next pulse may safely be; no more than the last if that will do."""
        trial, size, ticks = self.trial, self.size_counts, self.ticks
        limits, most = trial.rig.limits, _SHARE_OF_ROOM * trial.room.counts
        # The peak speed is about size / time, and the last pulse may be half as fast again.
        within_speed = (limits.max_speed_counts_per_s or math.inf) * ticks / trial.rate_hz / 2
        goal = min(max(least_counts, min(_ENOUGH_COUNT_TICKS / ticks, within_speed)), most)
        longest_s = _LONGEST_S
        if not size:  # not one count came
            blind_s = max(trial.room.counts / _BLIND_SPEED_COUNTS_PER_S, _SHORTEST_BLIND_S)
            longest_s = min(blind_s, _LONGEST_S)
        elif size >= goal and not (self.falls or limits.max_accel_counts_per_s2):
            beyond_play = size >= _BEYOND_PLAY_COUNTS
            goal, longest_s = min(within_speed, most), _RINGING_S * (1 if beyond_play else 2)
        growth = min(max(math.sqrt(1.5 * goal / (size + 1)), 1.2), 3) if size < goal else 1
        return min(math.ceil(ticks * growth), int(longest_s * trial.rate_hz))


def probe(trials: Sequence[Trial]) -> list[Glimpse]:
    """Pulse until the motion can be fitted. All get the same pulses, towards the same side."""
    for trial in trials:
        trial.use(Model(trial.rate_hz**2 / 8))  # only so that the step follows the count
    wait(trials, _LOOK_S)
    seen = [Glimpse(t, int(np.ptp(t.run.position_counts)) >= _FALLING_COUNTS) for t in trials]
    _grow(seen, 1, _ENOUGH_COUNTS)
    return seen


def push_beyond_play(seen: list[Glimpse]) -> None:
    """Short pulses only rattle the gears, so this goes further, even past a limit on speed."""
    ticks = min(each.next_ticks(_WELL_BEYOND_PLAY_COUNTS) for each in seen)
    if ticks > seen[0].ticks:
        _grow(seen, ticks, _WELL_BEYOND_PLAY_COUNTS)


def _grow(seen: list[Glimpse], ticks: int, least_counts: float) -> None:
    longest = 0
    while ticks > longest:
        way = _pulse(seen, 1, longest := ticks)
        for each in seen:
            each.note(ticks, way)
        ticks = min(each.next_ticks(least_counts) for each in seen)
    for each in seen:
        if each.size_counts < _ENOUGH_COUNTS / 3:
            raise refusals.no_motion(each.size_counts, each.drive, longest / each.trial.rate_hz)
    for share in _PARTIAL[: 1 if any(each.falls for each in seen) else None]:
        _pulse(seen, share, longest)


def _pulse(seen: list[Glimpse], share: float, ticks: int) -> int:
    """Towards home, as far as the polarity is known. Returns the way that it meant."""
    trials = [each.trial for each in seen]
    away = sum(trial.channel.ping().position_counts - trial.home for trial in trials)
    way = -1 if away > 0 else 1
    for each in seen:
        each.trial.start_pulse(way * each.polarity * share * each.drive, ticks)
    listen(trials, Trial.pulse_is_over)
    return way


def _size(counts: Counts) -> float:
    """How far a pulse moved the shaft. Seen from its chord, so that a drift does not count."""
    off_chord = counts - np.linspace(counts[0], counts[-1], len(counts))
    return float(min(np.ptp(counts), 4 * np.ptp(off_chord)))
