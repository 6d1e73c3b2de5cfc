"""The API for programs on the board."""

import time

from .board import settings
from .faults import Fault
from .motion import verb
from .motion.supervisor import Supervisor
from .verbs import TEXTBOOK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self


def whole(counts: float) -> int:
    if counts - counts:  # only for infinity and NaN
        raise ValueError(f"{counts} is not a position. Give a finite number.")
    return round(counts)


class Motors:
    """What one axis and several have in common: waiting, stopping and closing."""

    _motors: list
    _chores: list  # each is polled in turn
    _idle: "Callable"
    _inputs: "Any" = ()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if kind:
            self._interrupt()
        self.close()

    @property
    def moving(self) -> bool:
        self.poll()
        for motor in self._motors:  # noqa: SIM110 (a generator would allocate)
            if motor.busy:
                return True
        return False

    def stop(self, *, wait: bool = True) -> None:
        """Brake as hard as the move's limits allow, and end the move there."""
        had_fault = self._with_fault()
        for motor in self._motors:
            motor.stop()
            motor.controller.command.lease(0)  # it no longer depends on a laptop
        if wait:
            self._wait()
            if not had_fault:
                self._raise_fault()

    def release(self, *, coast: bool = False) -> None:
        """Stop, and take the drive off."""
        self.stop()
        for motor in self._motors:
            motor.release("coast" if coast else "brake")

    def clear(self) -> None:
        """Clear the fault."""
        for motor in self._motors:
            motor.clear()

    def wait(self) -> None:
        """Block until the move is over. Raises Fault if that is how it ended."""
        self._wait()
        self._raise_fault()

    async def wait_async(self) -> None:
        """As `wait`, under asyncio. Cancelling it stops the motor."""
        import asyncio

        try:
            while self.moving:
                await asyncio.sleep_ms(2)
        except asyncio.CancelledError:
            self.stop(wait=False)
            raise
        self._raise_fault()

    def sleep_ms(self, duration_ms: int) -> None:
        """Sleep, while polling."""
        end_ms = time.ticks_add(time.ticks_ms(), duration_ms)
        try:
            while time.ticks_diff(end_ms, time.ticks_ms()) > 0:
                self.poll()
                self._idle()
        except BaseException:
            self._interrupt()
            raise

    def poll(self) -> None:
        """Release after arrival, step homing on, and answer the laptop. Guards need no polling."""
        for chore in self._chores:
            chore.poll()

    def close(self) -> None:
        """Take the drive off, stop the tick and free the pins."""
        while self._inputs:
            self._inputs.pop().close()
        for motor in self._motors:
            motor.close()

    def _set_up(self, motors: list, chore: "Any", serve: bool) -> None:
        self._motors, self._chores = motors, [chore]
        self._idle = motors[0].port.board.idle
        if serve:
            from .link.server import Server

            server = Server(motors)
            self._chores.append(server)
            self._idle, self._inputs = server.idle, []
            for motor in motors:
                if motor.rig.get("input"):
                    from .motion.steps import StepInput

                    self._inputs.append(StepInput(motor))
            self._chores += self._inputs

    def _wait_if(self, wait: bool) -> None:
        if wait:
            self.wait()

    def _wait(self, to_rest: bool = True) -> None:
        try:
            while self.moving and (to_rest or not self._motors[0].running):
                self._idle()
        except BaseException:
            self._interrupt()
            raise

    def _interrupt(self) -> None:
        for motor in self._motors:
            motor.poll()
            motor.interrupt()

    def _with_fault(self) -> Supervisor | None:
        for motor in self._motors:
            if motor.fault:
                return motor
        return None

    def _raise_fault(self) -> None:
        motor = self._with_fault()
        if motor and motor.fault:
            raise Fault(motor.fault, motor.rig.get("name"))


class Axis(Motors):
    """One motor, as `bangbang flash` and `bangbang calibrate` set it up. Positions are counts.

    With `serve`, it also answers the laptop whenever the program waits, sleeps or polls here.
    `name` picks one of a rig's several axes. A refused request raises ValueError; nothing moves.
    """

    def __init__(
        self, path: str = settings.PATH, *, serve: bool = False, name: str | None = None
    ) -> None:
        index = 0
        if name is not None:
            names = settings.names(path)
            if name not in names:
                raise ValueError(f"there is no axis {name}. The rig has {names}.")
            index = names.index(name)
        self._motor = Supervisor(path, index)
        self._set_up([self._motor], self._motor, serve)

    @property
    def position(self) -> int:
        return self._motor.position

    @property
    def speed(self) -> int:
        """The estimated speed, in counts/s."""
        return self._motor.controller.speed

    @property
    def fault(self) -> str | None:
        """The name of the latched fault."""
        self.poll()
        return self._motor.fault

    def move_to(
        self,
        target: float,
        *,
        wait: bool = True,
        max_speed: float | None = None,
        max_accel: float | None = None,
        max_drive: float | None = None,
        max_current: float | None = None,
        after: str | None = None,
        law: str = "default",
        end_speed: float = 0,
    ) -> None:
        """Go there in the least time, from any state. Limits here tighten the rig's own.

        With an `end_speed` it passes the target at that speed, returns, and runs on.
        """
        if law != "default" and law != "textbook":
            raise ValueError('law must be "default" or "textbook".')
        limits = self._motor.limits(max_speed, max_accel, max_drive, max_current)
        flags = TEXTBOOK if law == "textbook" else 0
        verb("move")(self._motor, whole(target), flags, after, limits, end_speed)
        if wait:
            self._wait(not end_speed)
            self._raise_fault()

    def move_by(
        self,
        distance: float,
        *,
        wait: bool = True,
        max_speed: float | None = None,
        max_accel: float | None = None,
        max_drive: float | None = None,
        max_current: float | None = None,
        after: str | None = None,
        law: str = "default",
        end_speed: float = 0,
    ) -> None:
        """Move on from the last target, so that errors of a count do not add up."""
        self.move_to(
            self._motor.target + whole(distance),
            wait=wait,
            max_speed=max_speed,
            max_accel=max_accel,
            max_drive=max_drive,
            max_current=max_current,
            after=after,
            law=law,
            end_speed=end_speed,
        )

    def run(
        self,
        speed: float,
        *,
        max_speed: float | None = None,
        max_accel: float | None = None,
        max_drive: float | None = None,
        max_current: float | None = None,
    ) -> None:
        """Reach this speed in the least time, and keep it. Returns at once."""
        limits = self._motor.limits(max_speed, max_accel, max_drive, max_current)
        verb("run")(self._motor, speed, limits)

    def follow(
        self,
        position: float,
        speed: float | None = None,
        *,
        max_speed: float | None = None,
        max_accel: float | None = None,
        max_drive: float | None = None,
        max_current: float | None = None,
        after: str | None = None,
    ) -> None:
        """One setpoint of a stream. Returns at once. The motor rests at the last one."""
        limits = self._motor.limits(max_speed, max_accel, max_drive, max_current)
        verb("follow")(self._motor, whole(position), speed, after, limits)

    def run_until_stalled(
        self,
        speed: float,
        *,
        wait: bool = True,
        max_speed: float | None = None,
        max_accel: float | None = None,
        max_drive: float | None = None,
        max_current: float | None = None,
        after: str | None = None,
        max_distance: float | None = None,
        timeout_s: float | None = None,
    ) -> int | None:
        """Run until something resists, and say where. With after="hold", keep pushing."""
        limits = self._motor.limits(max_speed, max_accel, max_drive, max_current)
        verb("run_until_stalled")(self._motor, speed, max_distance, after, limits, timeout_s)
        self._wait_if(wait)
        return self._motor.controller.command.aim if wait else None

    def home(self, direction: int = -1, *, drive: float | None = None, wait: bool = True) -> None:
        """Creep to the limit switch on that side, or else to a hard stop, and call it zero."""
        verb("home")(self._motor, direction, drive)
        self._wait_if(wait)

    def zero(self, position: float = 0) -> None:
        """Call the present place `position`."""
        self.poll()
        self._motor.zero(whole(position))
