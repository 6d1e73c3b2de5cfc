"""The guards that compare the shaft with its model: for a stall, and for swapped leads."""

from stages.arithmetic import (
    at_least_0,
    at_most,
    choose,
    is_negative,
    is_under,
    negated_if,
    size,
    wrapped,
)
from stages.estimate import Motion
from stages.memory import ONE, REVERSED, STALLED, State

_LEAST_IMPACT = ONE // 32


def compare_with_model(s: State, motion: Motion, gap: int) -> tuple[int, int]:
    """Gives the guards that trip, and a force to add to the law's if the shaft falls short."""
    still = _is_still(s)
    far = is_under(s.mode.close_gap, size(gap))
    make_up = _make_up_shortfall(s, motion, far)
    # Once suspect, it stays so until it moves: a lost encoder makes the estimate swing about.
    suspect = is_negative(-s.still_ticks) & far | is_negative(-make_up) | s.flat_out
    tripped = _has_stalled(s, suspect & still) & STALLED
    tripped |= _runs_against_the_drive(s, motion) & ~still & REVERSED
    short_backwards = is_negative(s.shortfall)
    breakaway = _breakaway(s, backwards=is_negative(gap + short_backwards))  # a stop has no gap
    return tripped, negated_if(short_backwards, make_up & s.command.makes_up) + breakaway


def _is_still(s: State) -> int:
    """A dead encoder channel still toggles the count by one, which is not moving."""
    strayed = wrapped(s.position - s.anchor)
    still = is_under(size(strayed), 2)
    s.anchor = wrapped(s.position - (strayed & still))
    return still


def _make_up_shortfall(s: State, motion: Motion, far: int) -> int:
    """The shortfall is the speed that the model expected and the counts have not shown.

    Making it up gets a sound shaft back within its limits. With a fault it only grows, so the drive
    is soon flat out however gentle the limits are, and the guards below can tell what is wrong.
    """
    c = s.motor
    shortfall = s.shortfall + s.command.first_shortfall - motion.correction & far
    force = at_least_0(size(shortfall) - c.shortfall_noise >> c.beat_shift)
    s.shortfall = shortfall - (is_negative(shortfall) ^ force)
    return force


def _has_stalled(s: State, stuck: int) -> int:
    s.still_ticks = (s.still_ticks + 1) & stuck & ~s.command.from_rest
    s.command.from_rest = s.command.first_shortfall = 0
    return is_under(s.command.still_limit, s.still_ticks)


def _breakaway(s: State, backwards: int) -> int:
    """A stuck shaft is pushed ever harder, so that a stall is only called after real force."""
    root = s.still_ticks * s.command.breakaway >> 6
    return negated_if(backwards, root * root)


def _runs_against_the_drive(s: State, motion: Motion) -> int:
    # A load that has only just been learned is believed too, while the drive has some to spare.
    load = choose(s.flat_out, motion.known_load, motion.outside)
    unexplained = motion.accel + motion.correction - motion.thrust - load
    free = _is_free(s, unexplained)
    return _is_reversed(s, unexplained, free) | _keeps_opposing(s, unexplained, free)


def _is_free(s: State, unexplained: int) -> int:
    """A shaft that hits something may be thrown back, which is no sign of swapped leads.

    Either it stands still first, or it takes a harder impact than swapped leads give a rigid shaft.
    Since they can shake a belt that hard, a motion is forgiven only so many impacts.
    """
    c = s.motor
    blocked = is_under(c.blocked_ticks, s.still_ticks) & s.flat_out
    hard = is_under((size(s.drive) * 9 >> 2) + _LEAST_IMPACT, size(unexplained))
    hard &= is_under(2, s.opposed_ticks)  # or noise would use up the forgiven impacts
    struck = hard & is_under(s.rebound_ticks, 1) & is_negative(-s.command.impacts_left)
    s.command.impacts_left += struck
    s.rebound_ticks = choose(blocked | struck, c.rebound_limit, at_least_0(s.rebound_ticks - 1))
    return is_under(s.rebound_ticks, 1)


def _is_reversed(s: State, unexplained: int, free: int) -> int:
    """With its leads swapped, the shaft falls short of the model by twice the drive.

    A tick flat out on which it is short by well over the drive counts up, and any other counts
    down. Braking from speed takes hardly any drive, so it must be short by most of the current too.
    """
    of_drive = (s.drive * 3 >> 1) + unexplained ^ s.drive
    of_current = wrapped((s.current * s.current >> 1) - wrapped(unexplained * unexplained))
    opposed = is_negative(of_drive & of_current) & s.flat_out
    s.opposed_ticks = at_least_0(s.opposed_ticks - (opposed | 1)) & free
    return is_under(s.motor.opposed_limit, s.opposed_ticks)


def _keeps_opposing(s: State, unexplained: int, free: int) -> int:
    """Under gentle limits, swapped leads may only set a belt shaking, and the drive with it.

    So this test adds up the force that opposes the drive, whichever way that points.
    """
    c, limit = s.motor, at_most(s.profile.drive_limit, s.profile.current_limit)
    allowed = size(s.drive) * 5 + (limit >> 2) >> 2
    beyond = negated_if(is_negative(s.drive), -unexplained) - allowed
    counts = s.mode.sliding & s.command.makes_up & free
    s.opposition = at_least_0(s.opposition + beyond) & counts
    return is_under(limit * c.opposition_ticks, s.opposition)
