"""The control step, as people read and change it. law.py has the paper's F and -sgn(F).

These files never run on a board: ../generate.py turns them into one viper function. Every tick
runs the same instructions, so a condition is a mask and never a branch. A mask is an integer with
all its bits set (-1) for yes, and none (0) for no. memory.py names every stored word and its scale.
"""

from stages.estimate import estimate, measure_inertia, take_over_force
from stages.guard import guard
from stages.hardware import read_clock, read_encoder, record, write_bridge
from stages.law import time_optimal_force
from stages.limits import make_up_drop, set_drive
from stages.memory import State
from stages.reference import advance_reference, ask_for_pace
from stages.sequence import choose_mode, take_command


def tick(s: State) -> None:
    take_command(s)
    moved = read_encoder(s)
    late_us = read_clock(s)
    motion = estimate(s, moved)
    reference = advance_reference(s)
    extra = guard(s, motion, reference.gap, late_us)
    choose_mode(s, motion, reference)
    force, unmet = set_drive(s, motion, time_optimal_force(s, motion, reference), extra)
    write_bridge(s, make_up_drop(s))
    ask_for_pace(s, reference, unmet)
    take_over_force(s, force)
    measure_inertia(s, motion, force)
    record(s, late_us)
