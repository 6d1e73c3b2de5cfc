"""One motor's life outside the tick: arming, the zero, the limits, and naming and latching faults.

Positions here are counts from the zero. Nothing waits, and `poll` allocates nothing.
"""

import time

from ..board import settings
from ..control import step
from ..control.command import Command, words_of
from ..control.controller import Controller
from ..control.modes import FAULT, HOLDING, OFF
from ..control.tuning import wrap
from ..faults import NAMES, Fault
from ..ports import open_port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

# The kinds of motion. The laptop is told of the first four.
MOVE = 0
RUN = 1
FOLLOW = 2
UNTIL_STALLED = 3
HOME = 4
PULSE = 5

_LIMITS = "max_speed_counts_per_s", "max_accel_counts_per_s2", "max_drive", "max_current"
_SILENT_MS = 20  # with no tick for this long the timer has stopped; the watchdog waits longer
_ESTOP = 2  # its place among the port's switches, after the low and the high one
_FARTHEST = (1 << 30) - 1  # the reach of a travel that is limited on one side only


def launch(motors: list | tuple, fatal_guards: int = -1) -> None:
    """Put each motor's draft in force, all on one tick. These guards of one stop the others too."""
    clock, bits = None, 0
    if len(motors) > 1 or motors[0].drafted.stiff:  # a clock whose pace changes is used only once
        clock = words_of(step.CLOCK_WORDS)
        clock[step.FATAL_GUARDS] = fatal_guards
    for motor in motors:
        if clock:
            motor.drafted.members = motors if len(motors) > 1 else ()
            motor.drafted.keep_time_by(clock)
        if not motor.port.armed:
            motor.arm()
        bits |= motor.controller.bit
    tick = motor.controller.publish(bits)
    for motor in motors:
        if motor.drafted.kind < HOME:
            motor.announce(tick, motor.drafted.kind, motor.drafted.aim, motor.drafted.speed)


class Supervisor:
    def __init__(self, path: str, index: int = 0) -> None:
        self.path, self.index = path, index
        self.rig = rig = settings.load(path, index)
        self.controller = Controller(
            rig["rate_hz"], rig["band_counts"], rig.get("continuous_current") or 0
        )
        self.port = open_port(rig, self.controller, index)
        self.port.on_replaced = self.close
        self.port.on_program_end = self.interrupt
        self.alone, self.drafted = (self,), self.controller.command
        self.on_move: Callable | None = None  # gets what `announce` does
        self.speeds: Any = None  # what the last limits allow a set speed
        self.follower: Any = None
        self.zero_known = False
        self.lease_ticks = 0  # for the next motion. The link sets it while it obeys the laptop.
        self._asked: tuple = (None, None, None, None)
        self._limits = rig["limits"]
        self._tick = self.zero_raw = 0
        self._tick_ms = time.ticks_ms()
        try:
            self.restore_model()
            self.port.release(rig["after"] == "coast")
            self.port.start()
        except BaseException:
            self.port.close()
            raise
        code = self.port.recall()
        self.fault = NAMES[code] if code < len(NAMES) else None
        self.zero(0)
        self.zero_known = False

    @property
    def position(self) -> int:
        return wrap(self.controller.position - self.zero_raw)

    @property
    def target(self) -> int:
        """Where the last move was aimed, unless the shaft has left it since; else where it is."""
        aim, position = self.controller.command.aim, self.position
        if aim is None or (not self.busy and abs(wrap(aim - position)) > self.rig["band_counts"]):
            return position
        return aim

    @property
    def busy(self) -> bool:
        if not self.port.armed:
            return False
        command = self.controller.command
        return command.task is not None or command.state() != HOLDING

    @property
    def running(self) -> bool:
        """Whether it keeps a set speed, with no end in view."""
        command = self.controller.command
        return command.kind == RUN and command.following_error() > 0

    def limits(
        self,
        speed: float | None = None,
        accel: float | None = None,
        drive: float | None = None,
        current: float | None = None,
    ) -> dict:
        """The rig's limits, tightened by these. Asking the same again allocates nothing."""
        was = self._asked
        if not (speed == was[0] and accel == was[1] and drive == was[2] and current == was[3]):
            asked, limits = (speed, accel, drive, current), dict(self.rig["limits"])
            for name, value in zip(_LIMITS, asked):  # noqa: B905 (no strict here)
                if value is not None:
                    if not value > 0:
                        raise ValueError("a limit must be a positive number, or None.")
                    limits[name] = min(value, limits[name] or value)
            self._asked, self._limits = asked, limits
        return self._limits

    def ending(self, after: str | None) -> str:
        """What to do on arrival: as asked, or else as the rig says."""
        after = after or self.rig["after"]
        if after not in ("hold", "brake", "coast"):
            raise ValueError('after must be "hold", "brake" or "coast".')
        return after

    def require_reachable(self, target: int) -> None:
        low, high = self.travel
        if (low is not None and target < low) or (high is not None and target > high):
            raise ValueError(f"{target} is beyond the travel limits. Choose a target inside them.")
        heading = wrap(target - self.position)
        if target != wrap(target) and heading != target - self.position:
            raise ValueError(f"{target} is beyond the counter's 32 bits. Check its unit.")
        if heading and self.is_open(heading > 0):
            raise ValueError("the limit switch on that side is open. Move the other way.")

    def draft(
        self, kind: int, goal: int, planned: "array", limits: dict, after: str, beyond: int = 0
    ) -> Command:
        """A move to this raw count, which a verb may add to. Nothing moves until `launch`."""
        command = self.controller.draft(
            goal, planned, after == "hold", self.closed_switches(), beyond
        )
        return self.describe(command, kind, limits, after)

    def describe(self, command: Command, kind: int, limits: dict, after: str) -> Command:
        command.kind, command.limits, command.after = kind, limits, after
        command.aim = command.task = None
        command.speed, command.members, self.drafted = 0, (), command
        command.lease(self.lease_ticks)
        return command

    def go_on(self, command: Command) -> None:
        """Put this draft in force as the next part of the motion that a task steers."""
        before = self.controller.command
        command.task = before.task
        command.lease(before.lease_ticks)
        self.controller.publish(self.controller.bit)

    def announce(self, tick: int, kind: int, aim: int | None, speed: float) -> None:
        self.zero_known = True
        if self.on_move:
            self.on_move(tick, kind, self.position if aim is None else aim, speed)

    def stop(self) -> None:
        """It stops those that move in step with it too. This allocates nothing."""
        command = self.controller.command
        for motor in command.members or self.alone:
            theirs = motor.controller.command
            if theirs.clock is command.clock and (motor is self or motor.busy):
                theirs.task = theirs.aim = None
                theirs.words[step.TIME_LEFT] = theirs.words[step.TIME_ALLOWED]
        command.stop()

    def renew(self) -> None:
        command = self.controller.command
        command.words[step.LEASE_TICKS] = command.lease_ticks

    def poll(self) -> None:
        if not self.port.armed:
            return
        tick = self.controller.tick
        if tick == self._tick:
            silent = time.ticks_diff(time.ticks_ms(), self._tick_ms) > _SILENT_MS
            if silent and tick == self.controller.tick:  # again: a soft tick may have been queued
                self.trip("timer_stopped")
            return
        self._tick, self._tick_ms = tick, time.ticks_ms()
        command = self.controller.command
        if command.task:
            try:
                next(command.task)
                return
            except (StopIteration, Fault):  # a task latches its own faults
                command = self.controller.command  # it may have begun another
                command.task = None
        state = command.state()
        if state == FAULT:
            self.trip(self.diagnose())
        elif state == OFF and self.port.armed:
            self.release(command.after)

    def diagnose(self) -> str:
        """Why the step has faulted."""
        controller, tripped = self.controller, self.controller.s[step.TRIPPED]
        if controller.io[step.TRIPPED_INPUTS] & self.port.switch_bits[_ESTOP]:
            return "emergency_stop"
        if tripped == step.TIMED_OUT and controller.command.words[step.HAS_RESTED]:
            return "hunting"
        for bit in range(step.GUARD_COUNT):
            if tripped >> bit & 1:
                return NAMES[2 + bit] or ""
        return "overheated" if tripped else "link_lost"

    def trip(self, name: str | None) -> None:
        """Take the drive off and latch a fault; the first one stays. Works with the heap locked."""
        if self.controller.state == FAULT:
            name = self.diagnose()
        self.fault = self.fault or name or "interrupted"
        self.release("brake")

    def interrupt(self) -> None:
        """The program is ending. That is a fault if the motor is on."""
        if self.port.armed:
            self.trip("interrupted")

    def release(self, after: str | None) -> None:
        """Take the drive off at once. This allocates nothing."""
        if self.port.armed and self.controller.state == FAULT:  # it has yet to be named
            self.fault = self.fault or self.diagnose()
        self.port.release(after == "coast")
        self.controller.command.task = None
        self.controller.rest()
        self.port.remember(NAMES.index(self.fault))

    def clear(self) -> None:
        self.poll()
        if self.is_open(_ESTOP):
            raise Fault("emergency_stop")
        if self.fault:
            self.port.start()  # its timer may be what failed
            self.fault = None
            self.port.remember(0)

    def zero(self, position: int) -> None:
        """Call the present place `position`."""
        if self.busy:
            raise ValueError("it is moving. Stop it first.")
        self.rebase(wrap(self.controller.position - position), not self.zero_known)

    def rebase(self, zero_raw: int, found: bool) -> None:
        """An arm's weight is reckoned from a zero that is `found`. Any other is only a label."""
        self.zero_raw, self.zero_known, self.controller.command.aim = zero_raw, True, None
        if found:
            self.controller.set_zero(zero_raw)
        self._fence()

    def _fence(self) -> None:
        """Give the controller the travel limits, in its own counts."""
        low, high = self.travel
        if low is None and high is None:
            self.controller.travel = None
        else:
            low, high = -_FARTHEST if low is None else low, _FARTHEST if high is None else high
            self.controller.travel = wrap(low + self.zero_raw), wrap(high + self.zero_raw)

    def restore_model(self) -> None:
        """Go back to the stored model. One that the step cannot use counts as none."""
        rig = self.rig
        travel = rig["min_position_counts"], rig["max_position_counts"]
        self.model_problem: str | None = None
        try:
            self.use(rig["model"], travel)
        except ValueError as error:
            self.use(None, travel)
            self.model_problem = str(error)
        self.on_trial = False

    def use(self, model: dict | None, travel: tuple) -> None:
        if self.port.armed:
            raise ValueError("the motor is on. Stop it first.")
        from ..terms import complete

        # With no model, a stand-in lets the step follow the encoder. No move is made with it.
        used = complete(model or {"accel_counts_per_s2": self.rig["rate_hz"] ** 2 / 8})
        self.controller.set_model(used)
        self.port.set_output(used["reversed"], used["dead_zone"])
        self.model, self.travel = model, travel
        self._fence()

    def is_open(self, index: int) -> bool:
        """Whether the low (0) or the high (1) limit switch, or the emergency stop (2), is open."""
        switch = self.port.switches[index]
        return switch is not None and switch.value() == 1

    def closed_switches(self) -> int:
        """The inputs for the step to watch. An open limit switch is left out, to back away."""
        bits = self.port.switch_bits
        low = 0 if bits[0] and self.is_open(0) else bits[0]
        return bits[_ESTOP] | low | (0 if bits[1] and self.is_open(1) else bits[1])

    def require_free(self) -> None:
        """Refuse a new motion while homing or a group is steering."""
        command = self.controller.command
        for motor in command.members:
            in_step = motor is not self and motor.controller.command.clock is command.clock
            if in_step and (self._is_still_busy() or motor._is_still_busy()):
                raise ValueError("it is moving in step with other axes. Stop them first.")
        self.require_not_homing()

    def _is_still_busy(self) -> bool:
        self.poll()
        return self.busy

    def require_not_homing(self) -> None:
        command = self.controller.command
        if command.task and command.kind == HOME:
            raise ValueError("it is homing. Stop it first.")

    def require_ready(self) -> dict:
        """The model, if there is one and no fault."""
        if self.controller.command.state() == FAULT or self.is_open(_ESTOP):
            self.trip("emergency_stop")
        if self.fault:
            raise Fault(self.fault)
        if self.model:
            return self.model
        if self.model_problem:
            problem = self.model_problem
            raise ValueError(f"the stored model is no use: {problem} Run `bangbang calibrate`.")
        raise ValueError("there is no model of this motor yet. Run `bangbang calibrate`.")

    def arm(self) -> None:
        """Give the step the bridge."""
        self.controller.rest()  # forgets a switch that was open while the motor was off
        self.port.arm()
        self.port.remember(NAMES.index("reset"))  # unless it lives to say otherwise
        self._tick = -1

    def close(self) -> None:
        """Give up the pins. Doing so in mid-move is a fault."""
        if self.port.armed:
            self.poll()
            if self.busy:
                self.trip("interrupted")
            self.release("brake" if self.fault else self.controller.command.after)
        self.port.close()
