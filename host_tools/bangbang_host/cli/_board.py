"""What the commands that talk to a board share."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

import bangbang_host as bb
from bangbang_host.cli._options import AxisName, option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.link.port import Port

_T = TypeVar("_T")
_Given = TypeVar("_Given")

TIMEOUT_S = 5.0
Timeout = Annotated[
    float, typer.Option("--timeout", metavar="SECONDS", help="The longest silence to put up with.")
]
_PORT = "A serial port, a pyserial URL, sim or emu; by default, the board that is plugged in."
_RIG = "A rig file or an example rig; by default, rig.toml."
# So that -500 is a position and not an option.
NEGATIVE_ARGUMENTS = {"ignore_unknown_options": True}


@dataclass(frozen=True)
class Options:
    """Which board, and which rig."""

    port: Annotated[str | None, option("PORT", _PORT, "--port")] = None
    rig: Annotated[str | None, option("FILE|NAME", _RIG)] = None
    timeout: Timeout = TIMEOUT_S

    @property
    def is_virtual(self) -> bool:
        from bangbang_host.link.port import VIRTUAL

        return (self.port or "").lower() in VIRTUAL

    def needed_rig(self) -> bb.Rig:
        return bb.load_rig(self.rig or "rig.toml")

    def rig_if_any(self) -> bb.Rig | None:
        """For commands that a real board can obey whatever the state of rig.toml."""
        try:
            return self.needed_rig()
        except BangbangError:
            if self.rig or self.is_virtual:
                raise
            return None

    @contextlib.contextmanager
    def opened(self, rig: bb.Rig | None) -> Iterator[Port]:
        """A virtual board goes on from where the last command left it."""
        from bangbang_host.connecting import open_port
        from bangbang_host.link.session import check_timeout
        from bangbang_host.virtual.continuity import continued

        check_timeout(self.timeout)
        with open_port(self.port, rig) as link, continued(link):
            yield link

    @contextlib.contextmanager
    def connected(self, rig: bb.Rig) -> Iterator[bb.Axis]:
        """The rig's own axis."""
        with self.opened(rig) as link, bb.Axis(link, rig, self.timeout) as axis:
            yield axis

    @contextlib.contextmanager
    def connected_axes(self, rig: bb.Rig) -> Iterator[bb.Axes]:
        with self.opened(rig) as link, bb.Axes(link, rig, self.timeout) as axes:
            yield axes


@dataclass(frozen=True)
class AxisOptions(Options):
    axis: AxisName = None

    @contextlib.contextmanager
    def axes_as_found(
        self, first: Callable[[Port, float], None] | None = None
    ) -> Iterator[tuple[bb.Axes, dict[str, bb.Axis]]]:
        """For commands that start no motion: the board's axes, and those that --axis chooses.

        The rig file may be out of date, so it only lends its units. `first` is given the open port.
        """
        rig = self.rig_if_any()
        with self.opened(rig) as link:
            if first:
                first(link, self.timeout)
            with bb.Axes(link, None, self.timeout) as axes:
                for name, each in rigs_by_name(rig).items() if rig else ():
                    if name in axes:
                        axes[name].rig = each
                yield axes, {name: axes[name] for name in chosen_names(axes, self.axis)}


def not_an_option(argument: str | None) -> None:
    """With NEGATIVE_ARGUMENTS, a misspelt option arrives as the argument."""
    if argument and argument.startswith("--"):
        raise typer.BadParameter(f"No such option: {argument}.")


def naming(what: str, read: Callable[[_Given], _T], given: _Given) -> _T:
    """`read(given)`, with a refusal that begins with the option or axis that it is about."""
    try:
        return read(given)
    except BangbangError as error:
        raise BangbangError(f"{what}: {error}") from None


def one_axis(rig: bb.Rig, axis: str | None) -> bb.Rig:
    """For a command that works on one axis at a time, and so must not guess which."""
    if axis is None and len(rig.axes) > 1:
        flags = " or ".join(f"--axis {each.axis}" for each in rig.axes)
        raise BangbangError(f"This rig has {len(rig.axes)} axes. Choose one with {flags}.")
    return rig.on_axis(axis)


def calibrated_axis(rig: str | None, axis: str | None) -> bb.Rig | None:
    """For commands that work from a rig's model, if they are given a rig."""
    if rig is None:
        return None
    chosen = one_axis(bb.load_rig(rig), axis)
    if not chosen.model:
        raise BangbangError(f"{rig} has no model yet. Run `bangbang calibrate` or `identify`.")
    return chosen


def rigs_by_name(rig: bb.Rig) -> dict[str, bb.Rig]:
    """Its axes, under the names that `Axes` gives them."""
    from bangbang_host.axes import UNNAMED

    return {each.axis or UNNAMED: each for each in rig.axes}


def chosen_names(names: Collection[str], axis: str | None) -> list[str]:
    """Those that --axis lists, with commas between, or all of them."""
    from bangbang_host.axes import UNNAMED

    chosen = list(names) if axis is None else [name.strip().lower() for name in axis.split(",")]
    for name in chosen:
        if name not in names and list(names) == [UNNAMED]:
            raise BangbangError(f"This rig has one axis, with no name. Leave {name!r} out.")
        if name not in names:
            raise BangbangError(f"This rig has no axis {name!r}. Use one of: {', '.join(names)}.")
    return list(dict.fromkeys(chosen))


def places(axes: Mapping[str, bb.Axis]) -> str:
    """Where they are, each with its name if there are several."""
    texts = {name: place(axis.position, axis.rig) for name, axis in axes.items()}
    if len(texts) == 1:
        return texts.popitem()[1]
    return ", ".join(f"{name} = {text}" for name, text in texts.items())


def pace(counts_per_s: float, rig: bb.Rig | None) -> str:
    """A speed in counts/s, and in the rig's own unit."""
    text = f"{counts_per_s:,.0f} counts/s"
    if rig and rig.scale.counts_per_rev:
        return f"{text} ({counts_per_s * 60 / rig.scale.counts_per_rev:,.1f} rpm)"
    if rig and rig.scale.metres_per_count:
        return f"{text} ({counts_per_s * rig.scale.metres_per_count * 1000:,.1f} mm/s)"
    return text


def place(counts: int, rig: bb.Rig | None) -> str:
    """A position in counts, and in the rig's own unit."""
    text = f"{counts:,} counts"
    if rig and rig.scale.counts_per_rev:
        return f"{text} ({counts * 360 / rig.scale.counts_per_rev:,.1f} deg)"
    if rig and rig.scale.metres_per_count:
        return f"{text} ({counts * rig.scale.metres_per_count * 1000:,.2f} mm)"
    return text
