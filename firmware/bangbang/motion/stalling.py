"""Running until something resists, as a gripper does."""

from uctypes import addressof

from ..control import step
from ..control.modes import FAULT, MOVING, STOPPING
from ..control.step import TICK_MASK
from ..control.tuning import LONGEST_MOVE_COUNTS, wrap
from . import running
from .homing import PROBE_COUNTS, gentle_share
from .supervisor import UNTIL_STALLED, Supervisor, launch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_SEARCH_S = 5  # how long it runs, if no distance is given and the travel has no limit


def run_until_stalled(
    motor: Supervisor,
    speed: float,
    max_distance: float | None,
    after: str | None,
    limits: dict,
    timeout_s: float | None,
) -> None:
    """Set the supervisor going. Its `poll` does the rest, and leaves the place in the aim."""
    motor.require_free()
    after = motor.ending(after)
    if not limits["max_current"]:
        limits = dict(limits, max_current=gentle_share(motor.require_ready()))
    speeds = running.plan(motor, speed, limits)
    for bound in abs(speed), max_distance, timeout_s:
        if not (bound is None or 0 < bound < 1e9):
            raise ValueError("the speed must not be 0, and a bound must be a positive number.")
    room = running.room_counts(motor, speed, motor.position)
    reach = max_distance or (abs(speed) * (timeout_s or _SEARCH_S) if room is None else room)
    reach = min(reach, LONGEST_MOVE_COUNTS, reach if room is None else room)
    timeout_s = timeout_s or reach / abs(speed) + speeds.stopping_ms(int(speed)) / 1000 + _SEARCH_S
    # The tick keeps to this distance even if the program never looks at the time.
    reach = round(min(reach, abs(speed) * timeout_s))
    ticks = int(min(timeout_s * motor.rig["rate_hz"], 1 << 28)) + 1
    goal = wrap(motor.controller.position + (reach if speed > 0 else -reach))
    command = running.draft(motor, speed, goal, "brake")
    motor.controller.expect_stall(command, 2)
    command.kind, command.after = UNTIL_STALLED, after
    command.task = _feel(motor, speed, goal, ticks, dict(limits, max_accel_counts_per_s2=None))
    launch(motor.alone)


def _feel(motor: Supervisor, speed: float, goal: int, ticks: int, limits: dict) -> "Iterator[None]":
    """`limits` are for after the stall. A low acceleration would then only loosen the grip."""
    controller, began = motor.controller, motor.controller.tick
    command = controller.command
    while command.state() == MOVING and controller.tick - began & TICK_MASK < ticks:
        yield
    if command.state() == MOVING:
        command.stop()
    while command.state() in (MOVING, STOPPING):
        yield
    if command.state() != FAULT or motor.diagnose() != "stalled":
        motor.trip("stall_not_found")  # or the step's own fault, if it has one
        return
    command.aim = motor.position
    controller.rest()  # this stall is no fault
    if command.after == "hold":
        yield from _grip(motor, speed, goal, limits)
    else:
        motor.release(command.after)


def _grip(motor: Supervisor, speed: float, goal: int, limits: dict) -> "Iterator[None]":
    """It backs off first, since with a lost encoder the push would spin the motor for ever."""
    controller, met_at = motor.controller, motor.position
    running.plan(motor, 0, limits)
    back = wrap(controller.position + (-2 if speed > 0 else 2) * PROBE_COUNTS)
    command = running.draft(motor, -speed, back, "hold")
    controller.expect_stall(command, 0)
    command.kind, command.aim = UNTIL_STALLED, met_at
    motor.go_on(command)
    while abs(wrap(motor.position - met_at)) < PROBE_COUNTS:
        if command.state() != MOVING:
            motor.trip("stalled")
            return
        yield
    # Hold with all the current allowed. If what resists gives way, go on as far as the goal.
    speed_limit = command.profile[step.SPEED_LIMIT]
    command = running.draft_bare(motor, UNTIL_STALLED, goal, speed, "hold")
    command.words[step.MODE_AT], command.words[step.BREAKAWAY] = (
        addressof(controller.modes.pushing),
        0,
    )
    command.profile[step.GUARDS] &= ~step.STALLED
    command.limit_speed(speed_limit)
    command.aim = met_at
    motor.go_on(command)
    # A soft object takes a moment to be squeezed again.
    began, tuning = controller.tick, controller.tuning
    ticks = max(tuning.rate_hz // 20, tuning.ramp_ticks(64))
    while controller.tick - began & TICK_MASK < ticks and command.state() != FAULT:
        yield
