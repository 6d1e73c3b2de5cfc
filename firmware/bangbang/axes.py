"""The API for programs that move several motors in step."""

from .axis import Axis, Motors, whole
from .board import settings
from .motion import group
from .verbs import RELATIVE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator


def _number(speed: float) -> float:
    """An int stays one, which is quicker."""
    return speed if speed.__class__ is int else float(speed)


class Axes(Motors):
    """Every axis of the rig. `axes["left"]` is an Axis, and requests are dicts by name.

    Axes that one request names start on the same tick, keep to a straight line and arrive together.
    A limit given with it applies to each of them.
    """

    def __init__(self, path: str = settings.PATH, *, serve: bool = False) -> None:
        self._names = settings.names(path)
        if None in self._names or not self._names:
            raise ValueError("this rig names no axes. Use Axis, or `bangbang init --axes`.")
        self._axes: list = []
        self._motors = []
        try:
            for name in self._names:
                self._axes.append(Axis(path, name=name))
                self._motors.append(self._axes[-1]._motor)
        except BaseException:
            self.close()
            raise
        self._set_up(self._motors, group.Watch(self._motors), serve)
        for axis in self._axes:  # waiting for one looks after all
            axis._chores, axis._idle = self._chores, self._idle

    def __getitem__(self, name: str) -> Axis:
        return self._axes[self._index(name)]

    def __iter__(self) -> "Iterator[str]":
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    @property
    def position(self) -> dict:
        return {name: self[name].position for name in self._names}

    @property
    def speed(self) -> dict:
        return {name: self[name].speed for name in self._names}

    @property
    def fault(self) -> dict:
        """The latched fault of each axis that has one."""
        self.poll()
        return {each.rig["name"]: each.fault for each in self._motors if each.fault}

    def move_to(
        self,
        targets: dict,
        *,
        wait: bool = True,
        max_speed: float | None = None,
        max_accel: float | None = None,
        max_drive: float | None = None,
        max_current: float | None = None,
        after: str | None = None,
    ) -> None:
        """Go there along a straight line, in the least time that the slowest axis allows."""
        limits = max_speed, max_accel, max_drive, max_current
        group.move(*self._requests(targets, whole, (0, after), limits))
        self._wait_if(wait)

    def move_by(
        self,
        distances: dict,
        *,
        wait: bool = True,
        max_speed: float | None = None,
        max_accel: float | None = None,
        max_drive: float | None = None,
        max_current: float | None = None,
        after: str | None = None,
    ) -> None:
        """Move on from the last targets, so that errors of a count do not add up."""
        limits = max_speed, max_accel, max_drive, max_current
        group.move(*self._requests(distances, whole, (RELATIVE, after), limits))
        self._wait_if(wait)

    def run(
        self,
        speeds: dict,
        *,
        max_speed: float | None = None,
        max_accel: float | None = None,
        max_drive: float | None = None,
        max_current: float | None = None,
    ) -> None:
        """Reach these speeds together, and keep their proportion. Returns at once."""
        group.run(
            *self._requests(speeds, _number, (), (max_speed, max_accel, max_drive, max_current))
        )

    def home(self, directions: dict, *, drive: float | None = None, wait: bool = True) -> None:
        """Home these side by side, each to its own switch or stop, which squares a gantry."""
        group.home(*self._requests(directions, int, (drive,), None))
        self._wait_if(wait)

    def zero(self) -> None:
        """Call the present place of every axis 0."""
        if self.moving:
            raise ValueError("it is moving. Stop it first.")
        for axis in self._axes:
            axis.zero()

    def _index(self, name: str) -> int:
        if name not in self._names:
            raise ValueError(f"there is no axis {name}. The rig has {self._names}.")
        return self._names.index(name)

    def _requests(
        self, by_name: dict, convert: "Callable", rest: tuple, limits: tuple | None
    ) -> tuple:
        """The motors that are named, and for each the arguments of its verb."""
        if not isinstance(by_name, dict):
            raise ValueError(f"give a dict with these names as its keys: {self._names}.")
        motors, requests = [], []
        for name, value in by_name.items():
            motor = self._motors[self._index(name)]
            request = [convert(value)]
            request += rest
            if limits:
                request.append(motor.limits(limits[0], limits[1], limits[2], limits[3]))
            motors.append(motor)
            requests.append(request)
        return motors, requests
