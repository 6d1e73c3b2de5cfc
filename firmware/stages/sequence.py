"""Which command is in force, and which mode comes next. control/modes.py has the table of modes."""

from stages.arithmetic import (
    choose,
    is_negative,
    is_under,
    negated_if,
    table_at,
    words_at,
)
from stages.estimate import Motion
from stages.memory import Command, Mode, Motor, State
from stages.reference import Reference


def take_command(s: State) -> None:
    io = s.port
    published = words_at(io.published_at)[0] & io.published_bit
    s.command = command = table_at(Command, io.commands[is_negative(-published)])
    s.motor = table_at(Motor, command.motor_at)
    stopped = is_negative(-(command.clock.stops ^ command.stops_seen))
    command.stops_seen = command.clock.stops
    on_stop = table_at(Mode, command.mode_at).on_stop
    s.mode = table_at(Mode, choose(stopped, on_stop, command.mode_at))


def choose_mode(s: State, motion: Motion, reference: Reference) -> None:
    m, command = s.mode, s.command
    distance = negated_if(is_negative(reference.ahead), reference.ahead)
    near = is_negative((distance - m.far_counts) & (motion.pace - m.far_speed))
    dwell = (command.dwell + 1) & near & ~s.segment.tracked
    done = is_under(m.dwell_ticks, dwell)
    command.dwell = (dwell | done) - done  # zero once done
    mode = m.next[near + (done & command.ending)]

    # A lapsed lease overrules the table, and a guard overrules both.
    lease = command.lease_ticks & m.leased
    runs = is_negative(-lease)
    command.lease_ticks = lease + runs
    mode = choose(is_under(lease, 2) & runs, m.on_lapse, mode)
    command.mode_at = mode = choose(is_negative(-s.tripped), m.on_fault, mode)
    s.mode = table_at(Mode, mode)
