"""The paper's law: full force against the sign of F, where F = v**2 - 2 A gap.

F is zero where braking at A would just stop the shaft on its target. That is the switching curve.
If the reference moves, v and the gap are relative to it, and its acceleration is added.
"""

from typing import NamedTuple

from stages.arithmetic import at_most, at_most_0, clamp, is_negative, is_under, negated_if
from stages.estimate import Motion
from stages.memory import ONE, State
from stages.reference import Reference

_LOW_BITS = 14
_LOW_MASK = (1 << _LOW_BITS) - 1


class Wide(NamedTuple):
    """A number too large for one word: high * 2**14 + low."""

    high: int
    low: int


def time_optimal_force(s: State, motion: Motion, reference: Reference) -> int:
    p = s.profile
    gap, speed = _look_ahead(s, motion, reference)
    # Mirror the state so that the speed is positive.
    backwards = is_negative(speed)
    speed = negated_if(backwards, speed) >> p.scale_shift
    drag = back_emf(s, s.speed - reference.speed) ^ backwards
    brake = p.brake[backwards]

    f = switching_function(speed, negated_if(backwards, gap), _twice_the_braking(s, brake, drag))
    # -sgn(F) is -sgn(v) on the curve itself. Sampled, it chatters, so only the textbook law is
    # that alone. The default law is the same far from the curve, and lands on it smoothly.
    sign_of_f = is_negative(f.high) - is_negative(-(f.low | speed | f.high))
    textbook = sign_of_f * p.textbook_force
    softness = (is_overdue(s) & p.overdue_softness) | s.mode.softness | s.segment.softening
    landing = _force_to_land(s, f, speed) >> softness
    against = (_force_on_the_curve(s, speed, brake, drag) + landing >> softness) + textbook
    return backwards - (against ^ backwards) + reference.force  # with the mirror undone


def switching_function(speed: int, gap: int, twice_the_braking: int) -> Wide:
    """F, exactly, so that its sign is right however far away the target is."""
    lower = speed & _LOW_MASK
    rest = lower * lower - (gap & _LOW_MASK) * twice_the_braking
    high = (speed >> _LOW_BITS) * (lower + speed) - (gap >> _LOW_BITS) * twice_the_braking
    return Wide((rest >> _LOW_BITS) + high, rest & _LOW_MASK)


def is_overdue(s: State) -> int:
    """Whether the move has taken far too long, or the hold has been restless for a while."""
    return is_under(s.command.time_left, s.motor.overdue)


def back_emf(s: State, speed: int) -> int:
    return (speed >> s.motor.coarse_shift) * s.motor.back_emf >> 14


def _look_ahead(s: State, motion: Motion, reference: Reference) -> tuple[int, int]:
    """The gap and the speed once the current and the spring have caught up with the drive.

    These obey the paper's equation with no lag, given the damping that limits.py adds.
    """
    c, p = s.motor, s.profile
    speed = s.speed - reference.speed
    lead = (
        s.speed - (reference.speed & p.keeps_up) - s.slip >> c.coarse_shift
    ) * p.lead >> p.lead_shift
    gain = motion.accel * p.lag_ticks + motion.load_accel * p.spring_lag_ticks >> 6
    gap = ((s.offset >> 4) * c.fine_to_gap >> 12) - lead + reference.gap
    return gap, (gain + speed) & s.mode.steered


def _twice_the_braking(s: State, brake: int, drag: int) -> int:
    """2 A. A machine that measured stronger than its model may only have a higher supply, which
    also raises its speed, so A takes just half of such a gain."""
    p = s.profile
    gain = (at_most_0(ONE - s.gain) >> 1) + s.gain
    return (((drag * p.curve_emf >> 12) + brake) * gain >> 12) * p.curve >> 12


def _force_to_land(s: State, f: Wide, speed: int) -> int:
    """What brings F to zero a short horizon from now. Further than that, it is full force.

    F changes in proportion to the speed, so it is divided by that. A shift is near enough.
    """
    p = s.profile
    s.octave += at_most_0((speed + p.knee >> s.octave >> 6) - 2) + 1
    near_f = (clamp(f.high, 128 << s.octave) << 8) + (f.low >> 6)
    return (near_f >> s.octave) * p.stiffness >> 10


def _force_on_the_curve(s: State, speed: int, brake: int, drag: int) -> int:
    """The planned braking. Below the knee it fades with the speed, which makes the law linear."""
    p = s.profile
    share = at_most(speed, p.knee) * p.per_knee >> 10
    return ((drag * p.brake_emf >> 12) + brake) * share >> 12
