"""All the axes of a board, from the laptop. Its verbs are those of `bangbang.Axes` on the board."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar, Unpack, overload

from bangbang_host import arguments
from bangbang_host.arguments import LimitOptions, LineOptions
from bangbang_host.axis import Axis
from bangbang_host.errors import BangbangError
from bangbang_host.link.channel import Channel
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

_Value = TypeVar("_Value")
_Each = Mapping[str, Quantity]
UNNAMED = "axis"  # the one axis of a rig that names none


class Axes(Pilot, Mapping[str, Axis]):
    """Made by `connect_axes`. It maps each name to an `Axis`, and moves several in step."""

    def __init__(self, port: Port, rig: Rig | None, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        session = Session(port, timeout_s)
        rigs = rig.axes if rig else [None] * session.board.axes
        channels = [Channel(session, number, each) for number, each in enumerate(rigs)]
        named = {(c.rig.axis if c.rig else c.name()) or UNNAMED: c for c in channels}
        super().__init__(named)
        self._axes = {name: Axis(channel) for name, channel in named.items()}

    def __getitem__(self, name: str) -> Axis:
        if name not in self._axes:
            raise NoSuchAxis(f"There is no axis {name!r}. Use {' or '.join(self)}.")
        return self._axes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._axes)

    def __len__(self) -> int:
        return len(self._axes)

    @property
    def position(self) -> dict[str, int]:
        return {name: axis.position for name, axis in self.items()}

    @property
    def speed(self) -> dict[str, int]:
        return {name: axis.speed for name, axis in self.items()}

    @property
    def fault(self) -> dict[str, str]:
        """The latched fault of each axis that has one."""
        return {name: status.fault for name, status in self.status().items() if status.fault}

    def status(self) -> dict[str, Status]:
        with self._watched():
            return {name: axis.channel.ping() for name, axis in self.items()}

    @overload
    def move_to(
        self, targets: _Each, *, wait: Literal[True] = True, **options: Unpack[LineOptions]
    ) -> dict[str, Run]: ...
    @overload
    def move_to(
        self, targets: _Each, *, wait: bool, **options: Unpack[LineOptions]
    ) -> dict[str, Run] | None: ...
    def move_to(
        self, targets: _Each, *, wait: bool = True, **options: Unpack[LineOptions]
    ) -> dict[str, Run] | None:
        """Along the straight line, in the least time that the slowest allows."""
        self._begin_move(targets, False, options)
        return self.wait() if wait else None

    @overload
    def move_by(
        self, distances: _Each, *, wait: Literal[True] = True, **options: Unpack[LineOptions]
    ) -> dict[str, Run]: ...
    @overload
    def move_by(
        self, distances: _Each, *, wait: bool, **options: Unpack[LineOptions]
    ) -> dict[str, Run] | None: ...
    def move_by(
        self, distances: _Each, *, wait: bool = True, **options: Unpack[LineOptions]
    ) -> dict[str, Run] | None:
        """Move on from the last targets."""
        self._begin_move(distances, True, options)
        return self.wait() if wait else None

    def run(self, speeds: _Each, **options: Unpack[LimitOptions]) -> None:
        """Reach these speeds together, and keep them. Returns at once."""
        self._start("run", self._by_channel(speeds), options)

    def home(self, directions: Mapping[str, int], *, drive: Quantity | None = None) -> None:
        """Home these together, each to its own switch or stop, which squares a gantry."""
        each = {c: arguments.direction(way) for c, way in self._by_channel(directions).items()}
        self._start("home", each, {}, drive=drive)
        self._finish()

    def wait(self, *, tail_s: float = 0) -> dict[str, Run]:
        """Block until all motion is over, and return each run since the first unawaited move."""
        return self._wait(tail_s)

    def release(self, *, coast: bool = False) -> None:
        self.stop()
        for axis in self.values():
            axis.release(coast=coast)

    def zero(self) -> None:
        """Call the present place of every axis 0."""
        if self.moving:
            raise BangbangError("An axis is moving. Stop it first.")
        for axis in self.values():
            axis.zero()

    def calibrate(self, travel: Quantity, *, together: bool = False) -> "dict[str, Calibration]":
        """Each axis in turn, or all `together`, as a robot's wheels on the floor must be."""
        from bangbang_host.calibration import calibrate_axes  # SciPy is slow to import

        found = calibrate_axes(self._channels, travel, together=together)
        return dict(zip(self, found, strict=True))

    def record(
        self,
        out: File = None,
        *,
        keep: bool = True,
        note: str = "",
        on_samples: Callable[[str, Samples], None] | None = None,
    ) -> contextlib.AbstractContextManager[dict[str, Recording]]:
        """As `Axis.record`, for every axis by name, in one file."""
        each = {name: partial(on_samples, name) for name in self} if on_samples else {}
        return self._record(out, keep, note, each, False)

    def _by_channel(self, values: Mapping[str, _Value]) -> dict[Channel, _Value]:
        if not isinstance(values, Mapping) or not values:
            example = {name: 100 for name in self}
            raise BangbangError(f"Give a value for each axis by name, such as {example}.")
        return {self[name].channel: value for name, value in values.items()}

    def _start(
        self, verb: str, each: Mapping[Channel, Any], options: arguments.Options, **shared: Any
    ) -> None:
        """Each axis has its own value for the verb's first field."""
        self._start_each(
            {c: arguments.command(verb, c.rig, options, own=v, **shared) for c, v in each.items()}
        )

    def _begin_move(self, to: _Each, relative: bool, options: LineOptions) -> None:
        each = {
            channel: arguments.move(value, relative, channel.rig, options, LineOptions)
            for channel, value in self._by_channel(to).items()
        }
        self._start_move(each, options.get("out"))


class NoSuchAxis(BangbangError, KeyError):
    """Also a KeyError, as `in` and `get` expect."""

    __str__ = BangbangError.__str__
