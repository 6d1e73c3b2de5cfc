"""Where the machine is and how fast it goes: the model's prediction, corrected by the count.

Motor and load are two bodies on a spring. Their common centre of mass obeys the paper's equation
however they swing, so `speed` is the centre's. On a rigid machine there is no swing.
"""

from typing import NamedTuple

from stages.arithmetic import (
    at_most,
    between,
    choose,
    clamp,
    clamp_size,
    is_negative,
    is_under,
    size,
    wrapped,
)
from stages.memory import DISTURBANCE_BITS, ONE, State

_SURPRISE_MAX = 1 << 17  # fine: 32 counts or more, and times a gain under 2**14 within 2**31
_DISTURBANCE_MAX = ONE << DISTURBANCE_BITS
_LOAD_ACCEL_MAX = 16 * ONE  # only noise gives more, and the swing's estimate then starts afresh


class Motion(NamedTuple):
    outside: int  # force: the load, and whatever else the model leaves out
    known_load: int  # the part of that which was known before this motion
    friction: int
    thrust: int  # the current, less friction
    accel: int  # as the model has it
    correction: int  # what the count adds to that
    load_accel: int  # what the spring gives the load
    advance: int  # fine: how far the centre of mass has moved
    pace: int  # the size of the speed


def estimate(s: State, moved: int) -> Motion:
    c = s.motor
    s.current += (s.effort - s.current) * c.current_rate >> 12
    by_position = _load_here(s)
    outside = by_position + (s.disturbance >> DISTURBANCE_BITS)
    friction = _friction(s, outside + s.current)
    thrust = s.current - friction
    accel = (thrust + outside) * s.gain >> 12

    # Predict where the centre and the load are, and so where the motor is.
    expected = (accel >> 1) + s.speed >> c.fine_shift
    load_accel = s.stretch * c.spring + s.slip * c.own_damping >> 12
    slip = s.slip - load_accel + accel
    stretch = (slip >> c.fine_shift) + s.stretch
    swing = stretch * c.leverage >> 6

    # Correct the motor by shares of the surprise. The load is left where it was predicted to be.
    surprise = between(moved - expected + s.offset - swing, -_SURPRISE_MAX, _SURPRISE_MAX)
    shift, correction = surprise * c.to_position >> 12, surprise * c.to_speed >> 9
    s.offset = surprise + swing - shift
    swings = is_under(size(load_accel), _LOAD_ACCEL_MAX) & s.mode.springy
    s.stretch, s.slip = shift + stretch & swings, correction + slip & swings
    _learn_disturbance(s, surprise)
    pace = _add_to_speed(s, correction + accel)
    known, advance = by_position + s.command.standing_load, expected + shift
    return Motion(outside, known, friction, thrust, accel, correction, load_accel, advance, pace)


def _load_here(s: State) -> int:
    """An arm's weight or a spring's pull, as a sine of the position, to within 0.2 %."""
    c = s.motor
    angle = wrapped(wrapped(s.position * c.angle_per_count) + c.angle_at_0) >> 16
    parabola = (32767 - size(angle)) * angle >> 14
    sine = parabola * ((size(parabola) * 57 >> 8) + 12736) >> 14
    return sine * c.load_amplitude >> 14


def _friction(s: State, force: int) -> int:
    """It takes up whatever would move the shaft, up to a limit that grows with the current."""
    c = s.motor
    return clamp(force + s.speed, (size(s.current) * c.gear_friction >> 12) + c.friction)


def _learn_disturbance(s: State, surprise: int) -> None:
    m = s.mode
    learned = surprise * m.to_disturbance + s.disturbance
    learned = between(learned, -_DISTURBANCE_MAX, _DISTURBANCE_MAX)
    known = s.command.known_load[m.relaxed]
    trusted = is_under(size(learned - known), m.trusted_within) | s.command.from_rest
    s.disturbance = choose(trusted, known, learned)


def take_over_force(s: State, force: int) -> None:
    """A force that the law has to keep up is bearing a load, so it slowly becomes part of that.

    The observer alone would leave the load at the very edge of what friction can hold.
    """
    s.disturbance -= clamp_size(force, ONE) * s.mode.to_load


def _add_to_speed(s: State, change: int) -> int:
    speed = change + s.speed
    backwards = is_negative(speed)
    pace = at_most(speed ^ backwards, s.motor.speed_max)
    s.speed = pace ^ backwards
    return pace


def measure_inertia(s: State, motion: Motion, force: int) -> None:
    """The gain is how far the first bang has gone, over how far the model would have."""
    c, p, command = s.motor, s.profile, s.command
    s.gone = (motion.advance * command.heading + s.gone) & command.measuring
    s.plan_speed = (
        (motion.thrust + command.load) * command.heading + s.plan_speed
    ) & command.measuring
    s.plan = ((s.plan_speed >> c.fine_shift) + s.plan) & command.measuring
    # A reference may start so gently that the force wavers at first.
    still_pushing = ~force * command.heading | s.plan - c.count
    command.measuring &= is_negative((s.plan - p.window) & (s.gone - p.window) & still_pushing)
    expected = (s.plan >> 4) * s.gain >> 8
    gain = (s.gone - expected >> c.gain_shift) + s.gain
    s.gain = between(gain, command.gain_min, command.gain_max)
