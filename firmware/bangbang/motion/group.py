"""The verbs for several motors, which start on one tick, keep to a line, and stop for each other.

Each takes the motors and, for each of them, the arguments that its verb would take alone. A
request that any motor refuses moves none of them.
"""

from ..control import step
from ..control.command import FOR_EVER
from ..control.tuning import wrap
from ..faults import Fault
from . import lines, moving, running
from .supervisor import FOLLOW, RUN, Supervisor, launch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LATE_S = 0.02  # the shafts move on for up to this long while a run is worked out


class Watch:
    """Polls a rig's motors. A fault in any of them stops those that move in step."""

    def __init__(self, motors: list) -> None:
        self._motors, self._faults = motors, [motor.fault for motor in motors]

    def poll(self) -> None:
        for motor in self._motors:
            motor.poll()
            if motor.fault and not self._faults[motor.index]:
                for other in self._motors:
                    if other.controller.command.members:
                        other.stop()
            self._faults[motor.index] = motor.fault


def stop(motors: list, _: list) -> None:
    for motor in motors:
        motor.stop()


def move(motors: list, requests: list) -> None:
    _ask(motors, requests, lambda motor, *asked: moving.draft(motor, *asked[:4]))
    lines.keep_straight(motors)
    launch(motors)


def home(motors: list, requests: list) -> None:
    """Each finds its own switch or stop, and none runs ahead before that."""
    from . import homing

    homing.home_together(_ask(motors, requests, homing.Side))


def run(motors: list, requests: list) -> None:
    """All change speed over the same time, and rest where the line meets the first travel limit."""
    _ask(motors, requests, running.plan)
    seconds = _time_to_travel_limit(motors, requests)
    turning, halting, wheels = [], [], []
    ticks = 1
    for i in range(len(motors)):  # `enumerate` and `zip` are slow
        motor, speed = motors[i], requests[i][0]
        if speed:
            goal = None
            if seconds is not None:
                counts = round(max(-1 << 29, min(speed * seconds, 1 << 29)))
                goal = wrap(motor.controller.position + counts)
            running.draft_bare(motor, RUN, goal, speed, motor.rig["after"])
            first, last, ramp_ticks = _ramp(motor, speed)
            turning.append(motor)
            wheels.append((motor, first, last))
            ticks = ramp_ticks if ramp_ticks > ticks else ticks
        elif running.draft_halt(motor):
            halting.append(motor)
    if wheels:
        _add_runs(turning, wheels, ticks, seconds)
        for motor in halting:  # all on one clock must start at one pace
            motor.drafted.words[step.PACE] = turning[0].drafted.words[step.PACE]
    if wheels or halting:
        launch(turning + halting)


def _time_to_travel_limit(motors: list, requests: list) -> float | None:
    seconds = None
    for i in range(len(motors)):
        motor, speed = motors[i], requests[i][0]
        if speed and motor.controller.travel:
            own_s = (running.room_counts(motor, speed, motor.position) or 0) / abs(speed)
            seconds = own_s if seconds is None else min(seconds, own_s)
    return seconds


def _ramp(motor: Supervisor, speed: float) -> tuple:
    """The rate now, the rate for this speed, and the ticks from one to the other."""
    controller, speeds, now = motor.controller, motor.speeds, motor.controller.command
    # The reference is smoother than the shaft, but that of a stream may be far away.
    if now.kind != FOLLOW and now.following_error():
        first = controller.s[step.REFERENCE_RATE]
    else:
        first = speeds.rate_of(motor.controller.speed)
        if now.kind == FOLLOW:
            motor.drafted.place(controller.position)
    last = speeds.rate_of(speed)
    middle, change = (
        controller.tuning.speed_of(first + last >> 1),
        controller.tuning.speed_of(last - first),
    )
    slows = (middle > 0) != (change > 0)
    force = speeds.planned[step.BRAKE + (middle > 0)] if slows else speeds.thrust(middle)
    return first, last, abs(change) // force + 1


def _add_runs(motors: list, wheels: list, ramp_ticks: int, seconds: float | None) -> None:
    rate_hz, stop_ticks = motors[0].controller.rate_hz, 0
    if seconds is not None:
        stop_ms = max(each.speeds.stopping_ms(int(each.drafted.speed)) for each in motors)
        stop_ticks = stop_ms * rate_hz // 1000 + 1
        # Each must have room to change speed and then stop, even at the higher of its two speeds.
        most = max(max(first / (last or 1), 1) for _, first, last in wheels)
        if most * ((ramp_ticks + stop_ticks) / rate_hz + _LATE_S) > seconds:
            lines.keep_straight(motors, [abs(last) or 1 for _, _, last in wheels])
            return
    trail_ticks = lines.stiffen(motors, True)
    for motor, first, last in wheels:
        command, tuning = motor.drafted, motor.controller.tuning
        lines.add_piece(command, tuning, ramp_ticks, first, last)
        at = lines.add_piece(command, tuning, FOR_EVER, last, last)
        if stop_ticks:
            ticks = stop_ticks / 2 + trail_ticks + 1
            command.segments[at + step.WITHIN] = int(abs(command.speed) * ticks / rate_hz) + 2
            lines.add_piece(command, tuning, stop_ticks, last, 0)


def _ask(motors: list, requests: list, prepare: "Callable") -> list:
    """What `prepare` gives for each motor. A refusal names its axis."""
    if not motors:
        raise ValueError("no axis is named. Name at least one.")
    answers: list = []
    for motor in motors:
        try:
            motor.require_not_homing()
            answers.append(prepare(motor, *requests[len(answers)]))
        except ValueError as error:
            raise ValueError(f"{motor.rig.get('name')}: {error}") from None
        except Fault as fault:
            raise Fault(fault.name, motor.rig.get("name")) from None
    return answers
