"""Turns a stream of setpoints into a reference that moves smoothly. A setpoint allocates nothing.

Setpoints are a staircase, and each stair would be a bang. So the reference does not jump to one
that is near: it changes its speed, to meet the path where the next setpoint is expected.
"""

from ..control import step
from ..control.command import Command
from ..control.step import TICK_MASK
from ..control.tuning import LONGEST_MOVE_COUNTS, wrap
from . import moving, running
from .supervisor import FOLLOW, Supervisor, launch

_SILENCE_MS = 250  # with no setpoint for this long, the stream is over
_SPAN_MS = 15  # a speed is inferred over at least this long, or rounding would swamp it
_STANDING_MS = 100  # a setpoint that stays put for this long is a place to rest
_NEAR_COUNTS = 6  # a setpoint that is further than this from the reference is jumped to
_SOFT_COUNTS = 6  # the law stiffens by one step for each of these that the shaft is off


def follow(
    motor: Supervisor, position: int, speed: float | None, after: str | None, limits: dict
) -> None:
    motor.follower = motor.follower or _Follower(motor)
    motor.follower.take(position, speed, motor.ending(after), limits)


def _median(a: int, b: int, c: int) -> int:
    if a > b:
        a, b = b, a
    return a if c < a else b if c > b else c  # far quicker than min and max


class _Follower:
    """Times are ticks, and speeds are whole counts/s."""

    def __init__(self, motor: Supervisor) -> None:
        self._motor, self._rate_hz = motor, motor.rig["rate_hz"]
        self._silence_ticks, self._least_span = self._ticks(_SILENCE_MS), self._ticks(_SPAN_MS)
        self._standing_ticks = self._ticks(_STANDING_MS)
        self._setpoint = self._tick = 0
        self._begin(None)

    def take(self, position: int, speed: float | None, after: str, limits: dict) -> None:
        motor = self._motor
        tick, now = motor.controller.tick, motor.controller.command
        waited = tick - self._tick & TICK_MASK
        goes_on = now.kind == FOLLOW and now.aim == self._setpoint and waited <= self._silence_ticks
        under_way = now.kind == FOLLOW and now.following_error() > 0
        if not under_way:
            motor.require_free()
        motor.require_reachable(position)
        running.plan(motor, speed or 0, limits)
        raw = wrap(position + motor.zero_raw)
        motor.controller.require_near(raw)
        # Nothing is refused from here on.
        self._tick, position = tick, wrap(position)
        given = None if speed is None else round(speed)
        if goes_on:
            self._learn(wrap(position - self._setpoint), given, waited)
        else:
            self._begin(given)
        self._setpoint = position
        if self._standing < self._standing_ticks:
            command = running.draft_bare(motor, FOLLOW, raw, 0, after)
            self._steer(command, raw, given is None, waited if under_way else None)
        elif under_way or motor.target != position or now.after != after:
            command = moving.draft(motor, position, 0, after, limits)  # steering is never quiet
        else:
            motor.announce(tick, FOLLOW, position, self._speed)
            return
        command.kind, command.aim, command.speed = FOLLOW, position, self._speed
        launch(motor.alone)

    def _ticks(self, time_ms: int) -> int:
        return time_ms * self._rate_hz // 1000

    def _begin(self, given: int | None) -> None:
        self._speed = self._seen_speed = given or 0
        self._period = self._trend = self._standing = 0
        self._span_counts = self._span_ticks = self._span_periods = 0

    def _learn(self, moved: int, given: int | None, waited: int) -> None:
        """Update the speed, its change over a span, and the usual period in sixteenths."""
        self._standing = 0 if moved or given else self._standing + waited
        self._period += (16 * waited - self._period) // (8 if self._period else 1)
        self._span_counts += moved
        self._span_ticks += waited
        self._span_periods += self._period
        span = self._span_periods >> 4
        if span < self._least_span:
            self._speed = self._speed if given is None else given
            return
        surprise = 2 * abs(self._trend) + 2 * self._rate_hz // span
        speed = self._inferred(span, surprise) if given is None else given
        change = _median(-surprise, speed - self._speed, surprise)
        self._speed, self._trend = speed, (self._trend + change) // 2
        self._span_counts = self._span_ticks = self._span_periods = 0

    def _inferred(self, span: int, surprise: int) -> int:
        """A setpoint may be late because it was made late, or only delivered late.

        So the time between two is what was measured, or what is usual, whichever fits better.
        """
        counts = self._span_counts * self._rate_hz
        seen = _median(
            counts // max(self._span_ticks, 1), counts // span, self._speed + self._trend
        )
        before, self._seen_speed = self._seen_speed, seen
        # A sudden rise may be one jump and not a speed, so it waits for a second span to agree.
        top = self._motor.speeds.top
        seen = _median(min(before - surprise, 0), seen, max(before + surprise, 0))
        return _median(-top[0], seen, top[1])

    def _steer(self, command: Command, raw: int, inferred: bool, waited: int | None) -> None:
        """`waited` is None unless there is a reference to carry on from."""
        controller = self._motor.controller
        # An inferred speed is half a span old already.
        speed = self._speed + (self._trend if inferred else self._trend // 2)
        ticks, jump = self._ticks_to_carry_on(self._setpoint, speed, inferred), True
        if waited is not None and self._period:
            ahead = self._sixteenths_to(raw)
            ahead = _median(ahead, ahead + speed * (16 * waited - self._period) // self._rate_hz, 0)
            jump = abs(ahead) > 16 * (_NEAR_COUNTS + abs(speed) // 1000)
            if not jump:
                speed += ahead * self._rate_hz // max(self._period, 16 * self._least_span)
        if jump:
            command.place(raw)
        # Close behind the reference the law is softer, or each change of speed would be a bang.
        softness = 0 if jump else max(2 - abs(wrap(raw - controller.position)) // _SOFT_COUNTS, 0)
        command.add(ticks + 1, self._motor.speeds.rate_of(speed), LONGEST_MOVE_COUNTS, softness, 0)

    def _sixteenths_to(self, raw: int) -> int:
        """How far this count is ahead of the reference."""
        s = self._motor.controller.s
        part = s[step.REFERENCE_FRACTION] >> step.FRACTION_BITS - 4
        return (wrap(raw - s[step.REFERENCE]) << 4) - part

    def _ticks_to_carry_on(self, position: int, speed: int, inferred: bool) -> int:
        """A guess at the speed is trusted for a few periods, and none up to a travel limit."""
        ticks = self._silence_ticks
        if inferred and abs(speed) > 4 * _NEAR_COUNTS:
            ticks = min(ticks, max(3 * self._period >> 4, 4 * self._least_span))
        room = running.room_counts(self._motor, speed, position)
        if room is not None:
            room_ms = min(room, 1 << 20) * 1000 // abs(speed)
            fastest = max(abs(speed), abs(self._motor.controller.speed))
            spare_ms = room_ms - self._motor.speeds.stopping_ms(fastest)
            ticks = min(ticks, self._ticks(_median(0, spare_ms, _SILENCE_MS)))
        return ticks
