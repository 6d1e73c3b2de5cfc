"""What the law aims at: a position, a speed and an acceleration, from a ring of timed segments.

A plain move has only the last segment, which stands still on the target. The segments are timed by
a clock that several axes can share. Each asks for the quickest pace that it can keep, and the clock
takes the lowest, so the axes stay on their path whichever of them is held back.
"""

from typing import NamedTuple

from stages.arithmetic import (
    at_least_0,
    at_most,
    at_most_0,
    between,
    choose,
    clamp,
    clamp_size,
    is_negative,
    is_under,
    size,
    table_at,
    wrapped,
)
from stages.memory import FRACTION_BITS, GAP_BITS, ONE, PACE_BITS, Profile, Segment, State

_BITS = 14  # of the pace, where it multiplies
_MASK = (1 << _BITS) - 1
_FULL_PACE = 1 << PACE_BITS
_MOST_UNMET = 4 * ONE


class Reference(NamedTuple):
    ahead: int  # counts from the shaft
    gap: int
    speed: int
    force: int
    backwards: int  # a mask


def advance_reference(s: State) -> Reference:
    c, command = s.motor, s.command
    s.segment = g = table_at(Segment, choose(s.mode.aimed, command.segment_at, command.last_at))
    s.profile = table_at(Profile, g.profile_at)
    to_goal = wrapped(g.goal - s.position) & s.mode.aimed
    g.goal = wrapped(s.position + to_goal)

    surge = _set_surge(s)
    command.pace += surge
    pace = command.pace >> PACE_BITS - _BITS
    planned = _planned_rate(s, pace)
    _keep_time(s, pace, to_goal)

    s.reference_rate = rate = (planned >> _BITS) * pace + ((planned & _MASK) * pace >> _BITS)
    ahead = choose(g.tracked, _move_on(s, rate), to_goal)
    gap = (ahead << GAP_BITS) + (s.reference_fraction >> FRACTION_BITS - GAP_BITS)

    coarse = (planned >> c.rate_shift) * c.rate_to_coarse >> 14
    force = (g.accel_force * pace >> _BITS) * pace >> _BITS
    force += (surge >> PACE_BITS - _BITS - 3) * coarse >> c.coarse_to_speed >> 3
    return Reference(ahead, gap, coarse * pace >> c.coarse_to_speed, force, is_negative(coarse))


def _set_surge(s: State) -> int:
    """The first axis to come on each tick settles it for all."""
    clock = s.command.clock
    first = is_negative(-(clock.ticked ^ s.tick))
    clock.ticked = s.tick
    clock.surge = choose(first, clock.least_asked, clock.surge)
    clock.least_asked += first & _FULL_PACE  # more than any axis will ask for
    return clock.surge


def _planned_rate(s: State, pace: int) -> int:
    """At full pace, and in the middle of this tick, so that the rates add up to the distance."""
    g, command = s.segment, s.command
    part = (pace >> 1) + command.elapsed_fraction >> _BITS - 4
    sixteenths = wrapped(wrapped(command.elapsed_ticks << 4) + part)  # long segments have no accel
    return (sixteenths * g.accel >> g.accel_shift) + g.rate


def _keep_time(s: State, pace: int, to_goal: int) -> None:
    g, command = s.segment, s.command
    fraction = command.elapsed_fraction + pace
    command.elapsed_fraction = fraction & _MASK
    elapsed = (fraction >> _BITS) + command.elapsed_ticks & g.timed
    over = is_under(g.last_tick, elapsed) | is_under(size(to_goal), g.within)
    command.elapsed_ticks = elapsed & ~over
    here = choose(s.mode.aimed, command.segment_at, command.last_at)
    command.segment_at = choose(over, g.next_at, here)


def _move_on(s: State, rate: int) -> int:
    """Gives the counts by which the reference is now ahead of the shaft."""
    g, command = s.segment, s.command
    fraction = s.reference_fraction + rate
    s.reference_fraction = fraction & (1 << FRACTION_BITS) - 1 & g.tracked
    ahead = wrapped(choose(command.placing, command.start, s.reference) - s.position)
    command.placing = 0
    ahead = clamp(ahead + (fraction >> FRACTION_BITS), g.following_error)
    s.reference = wrapped(s.position + ahead)
    return ahead


def ask_for_pace(s: State, reference: Reference, unmet: int) -> None:
    """The reference speeds up ever harder, until the limits leave some of the law's force unmet.

    The slack sets how much, and so how far the slowest axis lags. This is Dahl and Nielsen's
    on-line time scaling. A machine that has measured heavy also lowers the highest pace, to about
    the root of its gain, so that it can brake as the segments do.
    """
    g, command = s.segment, s.command
    clock = command.clock
    too_hard = (reference.force ^ reference.backwards) - g.most_force
    behind = at_least_0((unmet ^ reference.backwards) - too_hard) + too_hard
    behind = clamp_size(behind, _MOST_UNMET)
    highest = at_most_0((s.gain - g.gain_needed) * g.pace_per_gain) + _FULL_PACE
    surge = clock.surge + g.slack - behind * g.per_force
    surge = between(surge, -command.pace >> 2, highest - command.pace >> 2)
    clock.least_asked = at_most(surge, clock.least_asked)
