"""One motion, whole: the step's words for it, and what the main loop knows of it.

An axis has two. The step obeys one while the other is filled in, so nothing here can disturb a
motion, or leave one half begun. Nothing here allocates.
"""

from array import array

import micropython
from micropython import const
from uctypes import addressof

from . import step
from .modes import DRAIN, NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FOR_EVER = const(0)  # as a segment's ticks
_SEGMENTS = const(6)  # the most that a line needs, with the last


def words_of(count: int) -> array:
    return array("i", bytes(4 * count))


@micropython.viper
def _copy(to_at: int, from_at: int, count: int):  # noqa: ANN202 (viper has no None)
    to = ptr32(to_at)
    source = ptr32(from_at)
    for i in range(count):
        to[i] = source[i]


@micropython.viper
def _word(table_at: int, slot: int) -> int:
    return ptr32(table_at)[slot]


class Command:
    def __init__(self, clock: array) -> None:
        # The main loop's part, which each verb sets. Positions here are counts from the zero.
        self.kind = self.lease_ticks = self._newest = 0
        self.aim: int | None = None
        self.speed: float = 0
        self.after = "brake"
        self.task: Any = None  # a generator that steers, as in homing: each poll steps it on
        self.members: Any = ()  # the motors that began it together
        self.limits: Any = None
        self.planned: Any = None  # the profile that follows from those limits, before any target
        self.stiff: Any = None  # the profile of its segments, if that is not the same as its own
        self.modes: Any = None  # the step has only their addresses, so this keeps them alive
        self.words, self.profile = words_of(step.COMMAND_WORDS), words_of(step.PROFILE_WORDS)
        self.clock = self._own_clock = clock
        # The last segment comes first. It leads to itself, and never holds a clock back.
        self.segments = last = words_of(_SEGMENTS * step.SEGMENT_WORDS)
        last[step.NEXT_AT], last[step.PROFILE_AT] = addressof(last), addressof(self.profile)
        last[step.DRAINS], last[step.SLACK] = -1, 1 << 28

    # There are no properties, since they would make each store to an attribute four times slower.

    def state(self) -> int:
        return _word(self.words[step.MODE_AT], step.STATE)

    def following_error(self) -> int:
        """The most that the present segment allows, in counts. It is 0 unless a reference moves."""
        words = self.words
        stopped = words[step.STOPS_SEEN] != self.clock[step.STOPS]
        return 0 if stopped else _word(words[step.SEGMENT_AT], step.FOLLOWING_ERROR)

    def begin(self, before: "Command", profile: array, mode: array, goal: int) -> None:
        """Become a move to the raw count `goal`, which is like the motion `before` in all else."""
        words, segments = self.words, self.segments
        _copy(addressof(words), addressof(before.words), step.COMMAND_WORDS)
        _copy(segments[step.PROFILE_AT], addressof(profile), step.PROFILE_WORDS)
        words[step.MODE_AT], words[step.PACE] = addressof(mode), 1 << step.PACE_BITS
        words[step.ELAPSED_TICKS] = words[step.ELAPSED_FRACTION] = words[step.DWELL] = 0
        words[step.TIME_LEFT], segments[step.GOAL] = words[step.TIME_ALLOWED], goal
        words[step.SEGMENT_AT] = words[step.LAST_AT] = segments[step.NEXT_AT]
        self.modes, self.planned, self.stiff = before.modes, before.planned, before.stiff
        self.keep_time_by(self._own_clock)
        self._newest = 0

    def keep_time_by(self, clock: array) -> None:
        self.clock = clock
        self.words[step.CLOCK], self.words[step.STOPS_SEEN] = addressof(clock), clock[step.STOPS]

    def drop_segments(self) -> None:
        self._newest = 0

    def add(self, ticks: int, rate: int, following_error: int, softness: int, within: int) -> int:
        """Put a segment before the last, and say where in `segments` it is.

        It ends early once the shaft is `within` so many counts of the goal. With no following
        error allowed, the law aims at the goal and not at the reference.
        """
        segments, before = self.segments, self._newest
        self._newest = at = before + step.SEGMENT_WORDS
        address = segments[step.NEXT_AT] + 4 * at
        _copy(address, segments[step.NEXT_AT], step.SEGMENT_WORDS)
        if before:
            segments[before + step.NEXT_AT] = address
        else:
            self.words[step.SEGMENT_AT] = address
        if ticks:
            segments[at + step.TIMED], segments[at + step.LAST_TICK] = -1, ticks - 1
        if following_error:
            segments[at + step.TRACKED], segments[at + step.DRAINS] = -1, 0
        segments[at + step.FOLLOWING_ERROR], segments[at + step.WITHIN] = following_error, within
        segments[at + step.RATE], segments[at + step.SOFTENING] = rate, softness
        return at

    def place(self, position: int) -> None:
        """Start the reference at this raw count. Otherwise it carries on from where it is."""
        self.words[step.START], self.words[step.PLACING] = position, -1

    def limit_speed(self, speed: int) -> None:
        """Limits this gentle could hide a fault, so the guards then make up any shortfall."""
        p = self.profile
        if speed < p[step.SPEED_LIMIT]:
            p[step.SPEED_LIMIT] = speed
        slowed = p[step.SPEED_LIMIT] < p[step.OVERSPEED] // 3
        self.words[step.MAKES_UP] = -(slowed or p[step.ACCEL_LIMIT] < step.ONE)

    def allow(self, expected_ticks: int, grace: int) -> None:
        """It times out after three times what it should take, and the grace."""
        words, most = self.words, NEVER // (4 * DRAIN)
        allowed = 3 * DRAIN * min(expected_ticks, most) + grace
        words[step.TIME_LEFT] = words[step.TIME_ALLOWED] = allowed
        words[step.HAS_RESTED] = -(expected_ticks > most)  # too long to count

    def call_stall_after(self, ticks: int, force: int) -> None:
        """A stuck shaft is pushed ever harder, up to this force by the time that it is a stall."""
        self.words[step.STILL_LIMIT] = ticks
        self.words[step.BREAKAWAY] = (force + ticks - 1) // ticks

    def lease(self, ticks: int) -> None:
        """Brake and fault after this many ticks, unless told again. 0 is no lease."""
        self.lease_ticks = self.words[step.LEASE_TICKS] = ticks

    def stop(self) -> None:
        """Brake every axis on this clock. The guards have the word's low bits."""
        self.clock[step.STOPS] = self.clock[step.STOPS] + 256 & 0xFFFFFF
