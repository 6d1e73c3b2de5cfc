"""Segments that several axes keep to by one clock. Positions are raw counts.

A straight move is planned only from its end: as fast as any of the axes could go, and then braking
as the weakest can. The clock starts slow, and the step speeds it up as fast as the axes follow.
"""

import math
from array import array

from uctypes import addressof

from ..control import profile, step
from ..control.command import Command
from ..control.modes import NEVER
from ..control.step import ONE
from ..control.tuning import (
    CURVE_EMF,
    LONGEST_MOVE_COUNTS,
    MOST_RATE,
    NO_LIMIT,
    Tuning,
    log2,
    require,
    wrap,
)
from .supervisor import Supervisor

_PIECES = 4  # of the braking, which the back-EMF makes harder at speed
_RESERVE = 0.97  # of the braking that a move alone would use; the rest keeps it on the line
_SLACK_PARTS = 3  # the axis that sets the pace lacks this part of its braking force
_SHORTEST_COUNTS = 4  # a shorter move is on the line wherever it is
_CAUTION = 0.15  # a change of inertia measures smaller than it is
_SOFTNESS = 1  # or the encoder's steps would swing the drive


def add_piece(command: Command, tuning: Tuning, ticks: int, rate: int, end_rate: int) -> int:
    """A segment in which this axis holds the clock back if it lags. Says where it is."""
    at = command.add(ticks, rate, LONGEST_MOVE_COUNTS, _SOFTNESS, 0)
    segments, p = command.segments, command.stiff
    if end_rate != rate:
        change = end_rate - rate
        segments[at + step.ACCEL_SHIFT] = shift = 29 - log2(change)
        segments[at + step.ACCEL] = ((change << shift) // ticks + 8) >> 4
        segments[at + step.ACCEL_FORCE] = tuning.speed_of(change) // ticks
    fastest = tuning.speed_of(end_rate if (end_rate > rate) == (end_rate > -rate) else rate)
    fastest = fastest if fastest > 0 else -fastest
    per_force = (1 << step.PACE_BITS) // fastest if fastest >> 14 else 1 << 15
    # A slow axis may lag by more, or it would never be far enough behind to show a lost encoder.
    slack = p[step.BRAKE] // _SLACK_PARTS if fastest > 4 * tuning.slow else 2 * ONE
    segments[at + step.PER_FORCE], segments[at + step.SLACK] = per_force, per_force * slack
    segments[at + step.MOST_FORCE] = command.profile[step.ASKED_ACCEL] - slack
    segments[at + step.PROFILE_AT] = addressof(p)
    return at


def stiffen(motors: list | tuple, smooth: bool) -> int:
    """Give each draft the profile for its segments. Returns the ticks by which the shafts trail.

    Each law looks ahead by the longest of their lags, so that all trail the reference alike. A
    `smooth` reference starts at the shafts' own speeds. It keeps to any limit on acceleration, so
    the law that follows it need not, and is the stiffer for that.
    """
    ticks = 0
    for motor in motors:
        if motor.controller.tuning.trail_ticks > ticks:
            ticks = motor.controller.tuning.trail_ticks
    for motor in motors:
        controller, command = motor.controller, motor.drafted
        if smooth and command.stiff and command.stiff[step.TRAIL_TICKS] == ticks:
            continue  # it goes on as before
        p, tuning = command.profile, controller.tuning
        stiff = array("i", p)
        if smooth and p[step.ASKED_ACCEL] < NO_LIMIT:
            if controller.unhurried[0] is not command.planned:
                limits = dict(command.limits, max_accel_counts_per_s2=None)
                free = profile.for_limits(tuning, limits, p[step.CURRENT_LIMIT], False)
                controller.unhurried = command.planned, free
            stiff = array("i", controller.unhurried[1])
            load = command.words[step.STANDING_LOAD] + tuning.load_at(command.segments[step.GOAL])
            profile.aim(stiff, tuning, load, LONGEST_MOVE_COUNTS)
            for slot in step.LOWEST, step.HIGHEST, step.WATCHED_INPUTS, step.GUARDS:
                stiff[slot] = p[slot]
        stiff[step.KEEPS_UP], stiff[step.TRAIL_TICKS] = 0, ticks
        profile.lead_by(stiff, tuning, ticks)
        command.stiff = stiff
    return ticks


class _Axis:
    """One axis's part in a line. Its speeds are in lines a tick, so that axes can be compared."""

    def __init__(self, motor: Supervisor, most_rate: int) -> None:
        self.command, self.tuning = command, tuning = motor.drafted, motor.controller.tuning
        self.start, p = motor.controller.position, command.profile
        self.distance = wrap(command.segments[step.GOAL] - self.start)
        self._scale = scale = float(tuning.count) * (abs(self.distance) or 1)
        self.speed = motor.controller.s[step.SPEED] / math.copysign(scale, self.distance)
        self.noise = 2 * tuning.slow / scale
        free = 1.1 * (p[step.DRIVE_LIMIT] + abs(tuning.load)) * tuning.tau_ticks
        most = (
            min(p[step.CREEP_RATE] or most_rate, most_rate)
            / (1 << step.FRACTION_BITS)
            * tuning.count
        )
        self.top = min(free or most, most, p[step.SPEED_LIMIT]) / scale

    def plan_braking(self) -> None:
        """Once it has the profile for its segments."""
        p, most = self.command.stiff, self.command.profile[step.ASKED_ACCEL]
        self._drag = p[step.CURVE_EMF] / CURVE_EMF / (self.tuning.tau_ticks or 1)
        self._low, self._most = (
            p[step.BRAKE + (self.distance > 0)] / self._scale,
            most / self._scale,
        )

    def braking(self, speed: float) -> float:
        return min(self._low + self._drag * speed, self._most)

    def add(self, pieces: list, headroom: float) -> None:
        command, per_speed = self.command, self.distance * float(1 << step.FRACTION_BITS)
        command.drop_segments()
        command.place(self.start)
        # Braking goes with the pace squared, but the back-EMF helps less at a lower pace.
        power = 1 - self.braking(0) / (self.braking(0) + self.braking(pieces[0][1] * 2 / 3))
        per_gain = int(min((power + _CAUTION) * headroom, 1) * (1 << 17))
        for ticks, first, last in pieces:
            rate, end_rate = round(first * per_speed), round(last * per_speed)
            at, segments = add_piece(command, self.tuning, ticks, rate, end_rate), command.segments
            segments[at + step.DRAINS], segments[at + step.PACE_PER_GAIN] = -1, per_gain
            segments[at + step.GAIN_NEEDED] = int(ONE / headroom)


def keep_straight(motors: list | tuple, most_rates: list | None = None) -> None:
    """Turn their drafted moves into one along a straight line, no faster than these rates."""
    rates = most_rates or [MOST_RATE] * len(motors)
    axes = [_Axis(motor, rates[i]) for i, motor in enumerate(motors)]
    axes = [axis for axis in axes if abs(axis.distance) > _SHORTEST_COUNTS]
    if len(axes) < (1 if most_rates else 2):
        return  # the paper's law is the quickest
    speed = max(min(axis.speed for axis in axes), 0)
    for smooth in True, False:
        stiffen(motors, smooth)
        pieces, headrooms = _pieces(axes)
        speed = min(speed, pieces[0][1])
        if all(abs(axis.speed - speed) < axis.noise for axis in axes):
            break
    allowed = max(axis.command.words[step.TIME_ALLOWED] for axis in axes)
    for motor in motors:
        words = motor.drafted.words
        words[step.PACE] = int(speed / pieces[0][1] * (1 << 14)) << step.PACE_BITS - 14
        words[step.TIME_LEFT] = words[step.TIME_ALLOWED] = max(allowed, words[step.TIME_ALLOWED])
    for axis, headroom in zip(axes, headrooms):  # noqa: B905 (no strict here)
        axis.add(pieces, headroom)


def _pieces(axes: list) -> tuple:
    """The ticks and the first and last speed of each, and each axis's braking over the planned."""

    def braking(speed: float) -> float:
        return min(axis.braking(speed) for axis in axes)

    for axis in axes:
        axis.plan_braking()
    top = min(axis.top for axis in axes)
    top = min(top, math.sqrt(2 * braking(top)))
    pieces: list = []
    speed = gone = 0.0
    while gone < 1 and speed < 0.95 * top and len(pieces) < _PIECES:
        rise = (top - speed) / (_PIECES - len(pieces))
        slope = _RESERVE * braking(speed + rise / 3)
        to_start = math.sqrt(speed * speed + 2 * slope * (1 - gone)) - speed
        ticks = int(min(rise, to_start) / slope) + 1
        before, speed = speed, min(speed + slope * ticks, top)
        gone += (before + speed) / 2 * ticks
        pieces.insert(0, (ticks, speed, before))
    if gone < 1:
        ticks = int((1 - gone) / speed) + 1
        require(ticks < NEVER, "this move would take days. Split it up, or raise max_speed.")
        gone += speed * ticks
        pieces.insert(0, (ticks, speed, speed))
    low, high = _RESERVE * braking(0), _RESERVE * braking(speed)
    spare = [min(axis.braking(0) / low, axis.braking(speed) / high) for axis in axes]
    # Whole ticks have made it a little too long.
    return [(ticks, first / gone, last / gone) for ticks, first, last in pieces], spare
