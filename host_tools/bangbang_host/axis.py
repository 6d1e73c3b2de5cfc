"""A board's axis, from the laptop. Its verbs are those of `bangbang.Axis` on the board."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from bangbang_host import arguments
from bangbang_host.arguments import PassOptions
from bangbang_host.link.channel import Channel
from bangbang_host.link.commands import too_old_for
from bangbang_host.link.messages import Status
from bangbang_host.link.port import Port
from bangbang_host.link.session import DEFAULT_TIMEOUT_S, Session
from bangbang_host.pilot import File, Pilot
from bangbang_host.rig import Rig
from bangbang_host.rig.options import Quantity
from bangbang_host.runs.recording import Recording
from bangbang_host.runs.run import Run, Samples

if TYPE_CHECKING:
    from bangbang_host.calibration import Calibration


class Axis(Pilot):
    """Made by `connect`. Positions are counts and speeds counts/s, or either is text with a unit.

    The board brakes if it hears nothing for 0.4 s while it moves, so let time pass with `sleep` or
    `wait`.
    """

    def __init__(
        self, port: Port | Channel, rig: Rig | None = None, timeout_s: float = DEFAULT_TIMEOUT_S
    ) -> None:
        if isinstance(port, Port):
            port = Channel(Session(port, timeout_s), rig.channel if rig else 0, rig)
        super().__init__({"": port})
        self.channel = port
        self._textbook: PassOptions | None = None  # the last move's options, if it has that law

    @property
    def rig(self) -> Rig | None:
        return self.channel.rig

    @rig.setter
    def rig(self, rig: Rig | None) -> None:
        self.channel.rig = rig

    @property
    def position(self) -> int:
        return self.status().position_counts

    @property
    def speed(self) -> int:
        """The board's estimate, in counts/s."""
        speed = self.status().speed_counts_per_s
        if speed is None:
            raise too_old_for("speed")
        return speed

    @property
    def fault(self) -> str | None:
        """The name of the latched fault."""
        return self.status().fault

    def status(self) -> Status:
        with self._watched():
            return self.channel.ping()

    @overload
    def move_to(
        self, target: Quantity, *, wait: Literal[True] = True, **options: Unpack[PassOptions]
    ) -> Run: ...
    @overload
    def move_to(
        self, target: Quantity, *, wait: bool, **options: Unpack[PassOptions]
    ) -> Run | None: ...
    def move_to(
        self, target: Quantity, *, wait: bool = True, **options: Unpack[PassOptions]
    ) -> Run | None:
        """Go there in the least time, from any state, and return the run. `out` is a CSV file."""
        self._begin_move(target, False, options)
        return self.wait() if wait else None

    @overload
    def move_by(
        self, distance: Quantity, *, wait: Literal[True] = True, **options: Unpack[PassOptions]
    ) -> Run: ...
    @overload
    def move_by(
        self, distance: Quantity, *, wait: bool, **options: Unpack[PassOptions]
    ) -> Run | None: ...
    def move_by(
        self, distance: Quantity, *, wait: bool = True, **options: Unpack[PassOptions]
    ) -> Run | None:
        """Move on from the last target, so that errors of a count do not add up."""
        self._begin_move(distance, True, options)
        return self.wait() if wait else None

    def run(self, speed: Quantity, **options: Unpack[arguments.LimitOptions]) -> None:
        """Reach this speed in the least time, and keep it. Returns at once."""
        self._start("run", options, speed=speed)

    def follow(
        self,
        position: Quantity,
        speed: Quantity | None = None,
        **options: Unpack[arguments.EndOptions],
    ) -> None:
        """One setpoint of a stream. Returns at once. With none for 0.25 s, it comes to rest."""
        self._start("follow", options, position=position, speed=speed)

    def run_until_stalled(
        self,
        speed: Quantity,
        *,
        max_distance: Quantity | None = None,
        timeout_s: float | None = None,
        **options: Unpack[arguments.EndOptions],
    ) -> int:
        """Run until something resists, and return the position."""
        bounds = {"max_distance": max_distance, "timeout_s": timeout_s}
        self._start("run_until_stalled", options, speed=speed, **bounds)
        self._finish()
        return self.channel.status.position_counts

    def wait(self, *, tail_s: float = 0) -> Run:
        """Block until the motion is over, and return the run since the first unawaited move."""
        (run,) = self._wait(tail_s).values()
        # The textbook law chatters for ever, so a move that is not recorded ends it.
        if self._textbook and self._over and self.channel.began_motion:
            self.move_by(0, **self._textbook | {"law": "default", "out": None})
        return run

    def release(self, *, coast: bool = False) -> None:
        """Stop, and take the drive off."""
        self.stop()
        with self._watched():
            self.channel.release(coast)

    def home(self, direction: int = -1, *, drive: Quantity | None = None) -> None:
        """Creep to the limit switch on that side, or else to a hard stop, and call it zero."""
        self._start("home", {}, direction=arguments.direction(direction), drive=drive)
        self._finish()

    def zero(self, position: Quantity = 0) -> None:
        """Call the present place `position`."""
        with self._watched():
            self.channel.zero(arguments.counts(position, self.rig))

    def calibrate(self, travel: Quantity) -> "Calibration":
        """Measure the motor within `travel` either way; store its model here and on the board."""
        from bangbang_host.calibration import calibrate  # SciPy is slow to import

        return calibrate(self.channel, travel)

    @contextlib.contextmanager
    def record(
        self,
        out: File = None,
        *,
        keep: bool = True,
        note: str = "",
        on_samples: Callable[[Samples], None] | None = None,
        setpoints: bool = False,
    ) -> Iterator[Recording]:
        """Record everything within the block, whoever moves the shaft, as one run.

        With `setpoints`, room is left on a slow link for calls of `follow`.
        """
        listeners = {"": on_samples} if on_samples else {}
        with self._record(out, keep, note, listeners, setpoints) as recordings:
            yield recordings[""]

    def _start(self, verb: str, options: arguments.Options, **given: Any) -> None:
        self._start_each({self.channel: arguments.command(verb, self.rig, options, **given)})

    def _begin_move(self, to: Quantity, relative: bool, options: PassOptions) -> None:
        channel, rig = self.channel, self.rig
        command = arguments.move(to, relative, rig, options, PassOptions)
        self._start_move({channel: command}, options.get("out"))
        self._textbook = None
        if arguments.speed(options.get("end_speed") or 0, rig):
            self._over = lambda: channel.running
        elif options.get("law") == "textbook":
            end_tick = arguments.textbook_end_tick(self.status(), options, rig)
            self._over, self._textbook = lambda: channel.sampled_tick > end_tick, options
