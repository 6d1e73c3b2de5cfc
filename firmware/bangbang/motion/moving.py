"""A move to a target. Positions are counts from the zero."""

from ..control import step
from ..control.command import Command
from ..control.tuning import MOST_RATE, wrap
from ..verbs import RELATIVE, TEXTBOOK
from .supervisor import MOVE, Supervisor, launch

_BELT_SHARE = 3072  # Q12: a machine that brakes with less of its drive is taken to have one


def move(
    motor: Supervisor, target: int, flags: int, after: str | None, limits: dict, end_speed: float
) -> None:
    motor.require_free()
    command = draft(motor, target, flags, after, limits)
    if end_speed:
        from . import running

        running.draft_passing(motor, command, end_speed)
    elif _is_gentle_on_a_belt(motor, command):
        from . import lines

        lines.keep_straight(motor.alone, [MOST_RATE])
    launch(motor.alone)


def _is_gentle_on_a_belt(motor: Supervisor, command: Command) -> bool:
    """The law alone would brake at half of such a limit, to have the rest for damping the belt.

    A planned reference can use all of it, since the law that follows one has the whole drive.
    """
    share, p = motor.controller.tuning.brake_share, command.profile
    on_a_belt = share < _BELT_SHARE and not p[step.TEXTBOOK_FORCE]
    at_rest = command.words[step.FROM_REST] != 0
    return on_a_belt and at_rest and p[step.ASKED_ACCEL] < p[step.DRIVE_LIMIT] * share >> 12


def draft(motor: Supervisor, target: int, flags: int, after: str | None, limits: dict) -> Command:
    """A move that travel and switches allow, or a refusal."""
    target += motor.target if flags & RELATIVE else 0
    after, goal = motor.ending(after), wrap(target + motor.zero_raw)
    motor.require_reachable(target)
    motor.require_ready()
    planned = motor.controller.plan(goal, limits, flags & TEXTBOOK != 0)
    command = motor.draft(MOVE, goal, planned, limits, after)
    command.aim = wrap(target)
    return command
