"""Finding zero against a limit switch or, where that side has none, a hard stop.

The axis seeks it, backs off, and comes again slowly. Backing off also tells a hard stop from a jam
or a lost encoder. The two sides of a gantry take each of these legs together.
"""

import math

from ..control import step
from ..control.command import Command
from ..control.controller import Controller
from ..control.modes import FAULT, MOVING, STOPPING
from ..control.tuning import wrap
from ..faults import Fault
from .supervisor import HOME, Supervisor, launch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

_STOP_COUNTS = 15  # it goes no faster than it can stop in this distance
_SLOWER = 4  # the second approach is this many times slower
_SEARCH_S = 60  # how long to look, on a rig with no travel limits
_BACK_OFF_COUNTS = 64  # more than the play in a gearbox
PROBE_COUNTS = 3  # that show a working encoder, since a dead channel can still show one
_QUICK, _SLOW, _PROBING = 0, 1, 2  # the paces of a leg
_FOUND = step.SWITCH_OPEN | step.STALLED  # the guards that may mean home, and not a fault


def gentle_share(model: dict) -> float:
    """A share of stall current that is sure to move the machine, with little to spare."""
    resisting = 1.5 * model["friction"] + abs(model["load"]) + model.get("arm_load", 0)
    return min(0.2 + resisting / (1 - model.get("gear_friction", 0)), 1)


def home(motor: Supervisor, direction: int, drive: float | None) -> None:
    """Set the supervisor homing. Its `poll` does the rest."""
    motor.require_free()
    home_together([Side(motor, direction, drive)])


def home_together(sides: list) -> None:
    speed = min(side.speed for side in sides)
    for side in sides:
        side.set_speed(speed)
    next(_Homing(sides).task)


def _faulted_at(controller: Controller) -> int:
    """The raw count at the tick that faulted, as far back as half the ring."""
    ring, tick, count = controller.ring, controller.tick, controller.position
    for back in range(1, controller.ring_ticks // 2):
        at = (tick - back) % controller.ring_ticks * 3
        if ring[at + 2] >> 15 & 7 != FAULT:
            break
        count = ring[at]
    return count


class Side:
    """One motor's part in homing. Making one checks the request, and moves nothing."""

    def __init__(self, motor: Supervisor, direction: int, drive: float | None) -> None:
        if direction not in (-1, 1):
            raise ValueError("the direction must be -1 or 1.")
        if motor.busy:
            raise ValueError("it is moving. Stop it first.")
        model = motor.require_ready()
        if drive is None:
            drive = gentle_share(model)
        speed = math.sqrt(2 * _STOP_COUNTS * abs(drive) * model["accel_counts_per_s2"])
        self.speed = motor.limits(speed, None, drive)["max_speed_counts_per_s"]
        self.motor, self.direction, self._drive = motor, direction, drive
        self._switch_bit = motor.port.switch_bits[direction > 0]
        self._found_raw: int | None = None
        self._lease_ticks = motor.lease_ticks

    def set_speed(self, speed: float) -> None:
        motor = self.motor
        quick = motor.limits(speed, None, self._drive)
        slow = motor.limits(max(speed / _SLOWER, 1), None, self._drive)
        # Under a low acceleration, a lost encoder would take long to show.
        self._paces = quick, slow, dict(quick, max_accel_counts_per_s2=None)
        for limits in self._paces:  # any refusal comes now, and not half-way
            motor.controller.plan(motor.controller.position, limits, False)
        low, high = motor.travel
        length = speed * _SEARCH_S if low is None or high is None else high - low
        self.reach_counts = int(min(1.25 * length + 100, 1 << 23))
        self.back_off_counts = int(max(min(length / 4, _BACK_OFF_COUNTS), 8))

    def on_switch(self) -> bool:
        return self.motor.is_open(self.direction > 0)

    def draft(self, distance: int, pace: int, after: str) -> Command:
        """A move of this distance towards home, or away if it is negative."""
        motor, controller = self.motor, self.motor.controller
        if self._found_raw is not None:
            controller.rest()
            self._found_raw = None
        motor.require_ready()
        self._began_at, limits = motor.position, self._paces[pace]
        goal = wrap(controller.position + self.direction * distance)
        command = motor.draft(HOME, goal, controller.plan(goal, limits, False), limits, after)
        command.aim, p = wrap(goal - motor.zero_raw), command.profile
        command.lease(self._lease_ticks)
        p[step.GUARDS] &= ~step.OUT_OF_TRAVEL  # the travel means nothing until the zero is found
        p[step.WATCHED_INPUTS] &= ~self._switch_bit
        p[step.WATCHED_INPUTS] |= self._switch_bit if distance > 0 else 0
        if not self._switch_bit and (distance > 0 or pace == _PROBING):
            controller.expect_stall(command, int(distance > 0))
        return command

    def draft_end(self) -> Command | None:
        """Set the zero. It then goes back to the switch, or rests at the stop."""
        motor = self.motor
        motor.rebase(self._found_raw or 0, True)
        if self._switch_bit:
            return self.draft(min(-self.direction * motor.position, 0), _SLOW, "brake")
        motor.controller.rest()
        return None

    def has_arrived(self) -> bool:
        state = self.motor.controller.state
        if state == FAULT:
            self._fail(self.motor.diagnose())
        return state != MOVING and state != STOPPING

    def has_left_switch(self) -> bool:
        if self.has_arrived() and self.on_switch():
            self._fail("home_not_found")
        return not self.on_switch()

    def has_left_stop(self) -> bool:
        return self.has_arrived() or abs(wrap(self.motor.position - self._began_at)) >= PROBE_COUNTS

    def has_found_home(self) -> bool:
        motor, controller = self.motor, self.motor.controller
        if self._found_raw is None and controller.state == FAULT:
            cause, bit = motor.diagnose(), self._switch_bit
            if (
                cause != ("limit_switch" if bit else "stalled")
                or controller.io[step.TRIPPED_INPUTS] != bit
            ):
                self._fail(cause)
            self._found_raw = _faulted_at(controller)
        elif controller.state not in (MOVING, STOPPING, FAULT):
            self._fail("home_not_found")
        return self._found_raw is not None

    def _fail(self, name: str) -> None:
        self.motor.trip(name)
        raise Fault(name)


class _Homing:
    def __init__(self, sides: list) -> None:
        self._sides, self.task = sides, self._run()
        self._reach = min(side.reach_counts for side in sides)
        self._back_off = min(side.back_off_counts for side in sides)

    def _run(self) -> "Iterator[None]":
        if self._on_switch():
            yield from self._leave()
        yield from self._leg(self._reach, _QUICK, Side.has_found_home)
        if not self._on_switch():
            yield from self._leg(-2 * PROBE_COUNTS, _PROBING, Side.has_left_stop)
        yield from self._leave()
        yield from self._leg(self._reach, _SLOW, Side.has_found_home)
        motors = [side.motor for side in self._sides if side.draft_end()]
        if motors:
            launch(motors)

    def _on_switch(self) -> bool:
        return any(side.on_switch() for side in self._sides)

    def _leave(self) -> "Iterator[None]":
        if self._on_switch():
            yield from self._leg(-self._reach // 8, _QUICK, Side.has_left_switch)
        yield from self._leg(-self._back_off, _QUICK, Side.has_arrived)

    def _leg(self, distance: int, pace: int, is_done: "Callable") -> "Iterator[None]":
        motors = [side.motor for side in self._sides]
        for side in self._sides:
            side.draft(distance, pace, "hold").task = self.task
        if len(motors) > 1:
            from .lines import keep_straight

            keep_straight(motors)
        launch(motors, ~_FOUND if distance > 0 else -1)
        done = False
        while not done:
            yield
            done = True
            for side in self._sides:
                done = is_done(side) and done
