"""A set speed, from now on or from a target on. Positions are counts from the zero.

While a speed is being reached the following error is kept short, so nothing is left to catch up.
Near a travel limit the segments end, and an ordinary move to the limit takes over in the tick.
"""

from uctypes import addressof

from ..control import step
from ..control.command import FOR_EVER, Command
from ..control.modes import MOVING, NEVER, OFF
from ..control.speeds import Speeds
from ..control.step import ONE
from ..control.tuning import wrap
from .supervisor import RUN, Supervisor, launch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_REACHING_ERROR_COUNTS = 4  # the guards need a gap of 3, even as a dead channel toggles
_RUNNING_ERROR_COUNTS = 12  # all that a shaft catches up once it is let go
_HEAT_STEPS = 64  # of the heat allowed; the limits are planned afresh every other step
_NEAR_COUNTS = 256  # a setpoint that is further than this needs a longer time-out
_FAR_COUNTS = 1 << 20  # a run is planned as a move this long


def run(motor: Supervisor, speed: float, limits: dict) -> None:
    motor.require_free()
    plan(motor, speed, limits)
    if speed:
        draft(motor, speed, goal_of(motor, speed), motor.ending(None))
    elif not draft_halt(motor):
        return
    launch(motor.alone)


def plan(motor: Supervisor, speed: float, limits: dict) -> Speeds:
    """Refuse a speed that cannot be reached within these limits. The drafts below then use them."""
    motor.require_ready()
    controller, speeds = motor.controller, motor.speeds
    heat = controller.s[step.HEAT] // (
        controller.tuning.constants[step.HEAT_MAX] // _HEAT_STEPS + 1
    )
    same = speeds and speeds.limits is limits and speeds.planned is controller.command.planned
    if not (same and -2 < heat - speeds.heat < 2):
        planned = controller.plan(wrap(controller.position + _FAR_COUNTS), limits, False)
        if not speeds or planned is not speeds.planned:
            motor.speeds = speeds = Speeds(controller.tuning, planned, limits)
        speeds.limits, speeds.heat = limits, heat
    require_possible(motor, speed)
    return motor.speeds


def require_possible(motor: Supervisor, speed: float) -> None:
    top = motor.speeds.top[speed > 0]
    if not -top <= speed <= top:
        raise ValueError(f"{speed} counts/s is out of reach. The top speed is {top} counts/s.")
    if speed and motor.is_open(speed > 0):
        raise ValueError("the limit switch on that side is open. Move the other way.")


def room_counts(motor: Supervisor, speed: float, start: int) -> int | None:
    """From `start` to the travel limit that this speed heads for. None if there is no limit."""
    travel = motor.controller.travel
    if not (travel and speed):
        return None
    room = wrap(travel[speed > 0] - motor.zero_raw - start)
    return max(room if speed > 0 else -room, 0)


def goal_of(motor: Supervisor, speed: float) -> int | None:
    """The raw count at which the travel ends this run."""
    if not motor.controller.travel:
        return None
    position = motor.position
    room = room_counts(motor, speed, position) or 0
    return wrap(position + motor.zero_raw + (room if speed > 0 else -room))


def draft_bare(motor: Supervisor, kind: int, goal: int | None, speed: float, after: str) -> Command:
    """A motion at about this speed, with no segments yet. Going on as before is far quicker."""
    controller, speeds = motor.controller, motor.speeds
    now, position = controller.command, controller.s[step.POSITION]
    goal = position if goal is None else goal
    load = controller.tuning.load_at(goal)
    if (
        now.kind == kind
        and now.planned is speeds.planned
        and now.after == after
        and now.following_error()
        and now.profile[step.WATCHED_INPUTS] == motor.closed_switches()
        and -ONE // 32 < load - speeds.load < ONE // 32
        and (kind == RUN or -_NEAR_COUNTS < goal - position < _NEAR_COUNTS)
    ):
        command = controller.redraft(controller.modes.moving, goal)
        command.profile[step.SPEED_LIMIT] = speeds.planned[step.SPEED_LIMIT]
        motor.describe(command, kind, speeds.limits, after)
    else:
        command = motor.draft(kind, goal, speeds.planned, speeds.limits, after, speeds.beyond)
        speeds.load = load
    command.speed = speed
    return command


def draft(motor: Supervisor, speed: float, goal: int | None, after: str) -> Command:
    """Run, and come to rest at the raw count `goal` if there is one."""
    command = draft_bare(motor, RUN, goal, speed, after)
    wanted = _add_run(motor, command, speed, goal is not None)
    # With little speed to spare, it cannot lurch, nor speed up for its goal.
    command.limit_speed(abs(wanted) + motor.controller.tuning.slow)
    return command


def _add_run(motor: Supervisor, command: Command, speed: float, ends: bool) -> int:
    """Gives the speed in the step's units."""
    controller, speeds, tuning = motor.controller, motor.speeds, motor.controller.tuning
    rate, within = speeds.rate_of(speed), 0
    wanted = tuning.speed_of(rate)
    if ends:
        fastest = max(int(abs(speed)), abs(controller.speed))
        within = fastest * speeds.stopping_ms(fastest) // 2000 + 3
    change = abs(wanted - controller.s[step.SPEED])
    error = int(_RUNNING_ERROR_COUNTS * max(tuning.softness, 1))
    if controller.command.following_error() != error or change >= 2 * tuning.slow:
        ticks = 3 * change // max(2 * speeds.thrust(wanted), ONE // 32)
        ticks = min(ticks + tuning.beats(8) + tuning.ring_ticks, NEVER)
        command.add(ticks, rate, _REACHING_ERROR_COUNTS, 0, within)
    command.add(FOR_EVER, rate, error, 1, within)  # softer, or each count would swing the drive
    return wanted


def draft_halt(motor: Supervisor) -> Command | None:
    """A speed of 0 is kept by holding. Asked for again, it leaves the shaft where it is."""
    controller = motor.controller
    now = controller.command
    if now.after == "hold" and not now.task and MOVING != now.state() != OFF:
        motor.announce(controller.tick, RUN, None, 0)
        return None
    command = draft_bare(motor, RUN, None, 0, "hold")
    command.words[step.MODE_AT] = addressof(controller.modes.stopping)
    return command


def draft_passing(motor: Supervisor, move: Command, speed: float) -> None:
    """Make this move pass its target at a speed. That ends with full braking or with full drive.

    Both are parts of an ordinary move. Braking to the speed is the move to rest further on, cut
    short at the target. Driving up to it starts with a move to where the run-up begins.
    """
    controller, target, way = motor.controller, move.aim or 0, 1 if speed > 0 else -1
    if move.profile[step.TEXTBOOK_FORCE]:
        raise ValueError("the textbook law only comes to rest. Leave out law or end_speed.")
    speeds = plan(motor, speed, move.limits)
    if speeds.planned[step.CREEP_RATE]:
        raise ValueError("max_speed is too low for a move with an end speed. Raise it.")
    ahead, present = way * wrap(target - motor.position), motor.controller.speed
    run_up, run_out = speeds.run_up_counts(speed), speeds.braking_counts(speed)
    if way * present > 0:
        brakes = ahead + speeds.run_up_counts(present) >= run_up
        brakes = brakes and speeds.braking_counts(present) <= ahead + run_out
    else:
        brakes = ahead + speeds.braking_counts(present) >= run_up
    first = target + way * round(run_out if brakes else -run_up)
    _require_room(motor, first, target + way * round(run_out))

    goal = goal_of(motor, speed)
    command = draft_bare(motor, move.kind, goal, speed, move.after)
    early = abs(speed) * (controller.tuning.lag_ticks + 1) / controller.rate_hz
    within = max(int(run_out + early) * brakes + 2, controller.band_counts + 1)
    ticks = controller.expected_ticks(
        command.profile, abs(wrap(first - motor.position)) + speeds.beyond
    )
    approach = command.add(FOR_EVER, 0, 0, 0, within)
    command.segments[approach + step.GOAL] = wrap(first + motor.zero_raw)
    command.allow(ticks, controller.modes.grace)
    _add_run(motor, command, speed, goal is not None)
    command.aim, command.task = target, _run_on(motor, target, speed)


def _require_room(motor: Supervisor, *places: int) -> None:
    low, high = motor.travel
    if (low is not None and min(places) < low) or (high is not None and max(places) > high):
        raise ValueError("the travel has no room to reach that end speed and stop. Lower it.")


def _run_on(motor: Supervisor, target: int, speed: float) -> "Iterator[None]":
    """Past the target it becomes an ordinary run."""
    command = motor.controller.command
    while command.state() == MOVING:
        if command.following_error() and (wrap(motor.position - target) >= 0) == (speed > 0):
            motor.go_on(draft(motor, speed, goal_of(motor, speed), command.after))
            return
        yield
