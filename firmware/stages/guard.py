"""The guards. Each gives a mask, and any that is set takes the drive off on this same tick."""

from stages import memory
from stages.arithmetic import (
    at_least_0,
    at_most,
    is_negative,
    is_nonzero,
    is_under,
    size,
    wrapped,
)
from stages.estimate import Motion
from stages.hardware import read_open_switches
from stages.memory import LATE_WEIGHT, ONE, State
from stages.runaway import compare_with_model

_CALM_ACCEL = ONE // 8


def guard(s: State, motion: Motion, gap: int, late_us: int) -> int:
    """Gives a force to add to the law's, if the shaft falls short of its model."""
    tripped, extra = compare_with_model(s, motion, gap)
    tripped |= _keeps_coming_late(s, late_us) & memory.OVERRUN
    tripped |= _has_timed_out(s, motion) & memory.TIMED_OUT
    tripped |= is_nonzero(read_open_switches(s)) & memory.SWITCH_OPEN
    tripped |= _has_left_its_travel(s) & memory.OUT_OF_TRAVEL
    tripped |= is_under(s.profile.overspeed, motion.pace) & memory.TOO_FAST
    tripped |= _is_too_hot(s) & memory.OVERHEATED
    s.tripped |= tripped & s.profile.guards & s.mode.armed
    clock = s.command.clock
    clock.stops |= s.tripped & clock.fatal_guards
    return extra


def _keeps_coming_late(s: State, late_us: int) -> int:
    late = is_under(s.motor.period_us >> 1, late_us)
    s.port.lateness = at_least_0((late & (LATE_WEIGHT + 1)) - 1 + s.port.lateness)
    return is_under(s.motor.late_limit, s.port.lateness)


def _has_timed_out(s: State, motion: Motion) -> int:
    """The time left drains all through a move, but not at a set speed. After that it drains only
    while the shaft hunts, and comes back slowly. A push is soon learned, and then does not count.
    """
    m, command = s.mode, s.command
    command.has_rested |= m.rests
    restless = ~(is_under(size(motion.accel), _CALM_ACCEL) & command.has_rested)
    change = 1 - (restless & m.drain) & s.segment.drains
    command.time_left = at_most(command.time_left + change, m.time_left_max)
    return is_negative(command.time_left)


def _has_left_its_travel(s: State) -> int:
    p = s.profile
    return is_negative(wrapped(s.position - p.lowest) | wrapped(p.highest - s.position))


def _is_too_hot(s: State) -> int:
    """The winding's heat follows the square of the current, slowly."""
    c = s.motor
    s.heat += (s.current * s.current << memory.HEAT_BITS - 24) - s.heat >> c.heat_shift
    return is_under(c.heat_max, s.heat)
