"""`bangbang calibrate`: measure the motor, and store its model."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bangbang_host.cli import _board as board
from bangbang_host.cli._console import print_json_by_axis, say
from bangbang_host.cli._options import Json, option

if TYPE_CHECKING:
    from bangbang_host.calibration import Calibration, Progress
    from bangbang_host.rig import Rig

_NEW_FILE = Path("rig.toml")
_TRAVEL = "How far it may go either way from where it stands: 20000, 5rev or 0.2m."
_TOGETHER = "Move all axes alike and at once: a robot's wheels, on the floor."


def calibrate(
    on: board.AxisOptions,
    travel: Annotated[str, option("DISTANCE", _TRAVEL)],
    together: Annotated[bool, option(None, _TOGETHER, "--together")] = False,
    as_json: Json = False,
) -> None:
    """Measure the machine, prove the controller on it, and store its model."""
    from bangbang_host.calibration import calibrate_axes
    from bangbang_host.rig.options import whole_counts

    loaded = on.needed_rig()
    rigs = board.rigs_by_name(loaded)
    names = board.chosen_names(rigs, on.axis)
    for name in names:
        whole_counts(travel, rigs[name].scale)  # refuse a bad one before anything is opened
    with _with_file(loaded) as loaded, on.connected_axes(loaded) as axes:
        channels, store = [axes[name].channel for name in names], loaded.path is not None
        with _progress() as progress:
            found = calibrate_axes(channels, travel, progress, together=together, store=store)
    show = _print_json if as_json else _print_words
    show(dict(zip(names, found, strict=True)), loaded, channels[0].source)


def _print_json(found: dict[str, Calibration], rig: Rig, source: str) -> None:
    where = {"source": source, "rig_file": rig.path and str(rig.path)}
    plain = {
        name: dataclasses.asdict(each) | {"model": each.model.stated()} | where
        for name, each in found.items()
    }
    print_json_by_axis(plain)


def _print_words(found: dict[str, Calibration], rig: Rig, source: str) -> None:
    rigs, lines = board.rigs_by_name(rig), []
    for name, each in found.items():
        which = f" {name}" if rig.axis else ""
        lines.append(f"Calibrated{which} in {each.motor_time_s:.1f} s of motor time ({source}).")
        lines += [*_model_lines(each), *_advice_lines(each, rigs[name])]
    if rig.path:
        lines.append(f"Stored the model{'s' * (len(found) > 1)} in {rig.path} and on the board.")
    else:
        lines.append(
            f"Nothing was stored: {rig.name} is an example rig, and {_NEW_FILE} exists already. "
            "Leave out --rig to calibrate that."
        )
    say(*lines)


@contextlib.contextmanager
def _with_file(rig: Rig) -> Iterator[Rig]:
    """An example rig becomes ./rig.toml, unless there is one already or the calibration fails."""
    from bangbang_host.rig import example_text, load_rig
    from bangbang_host.tables.text import SavedText, write_text

    if rig.path or _NEW_FILE.exists():
        yield rig
        return
    write_text(_NEW_FILE, SavedText(example_text(rig.name)))
    try:
        yield load_rig(_NEW_FILE)
    except BaseException:
        _NEW_FILE.unlink()
        raise


@contextlib.contextmanager
def _progress() -> Iterator[Progress]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = "{task.description:<23}", BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)


def _model_lines(found: Calibration) -> list[str]:
    model = found.model
    accel, tau_s = model.accel_counts_per_s2, model.time_constant_s
    pull = f" of full drive, towards {'higher' if model.load > 0 else 'lower'} counts"
    if abs(model.load) < model.friction:
        pull += " (or friction that differs by direction)"
    rows = {
        "Polarity": "reversed, which the board now allows for" if model.reversed else "forward",
        "Gain": f"{accel:,.0f} counts/s^2 at full drive",
        "Time constant": f"{tau_s * 1e3:,.1f} ms, so a free speed of {accel * tau_s:,.0f} counts/s"
        if tau_s
        else "none",
        "Friction": f"{model.friction:.1%} of full drive" if model.friction else "none",
        "Standing load": f"{abs(model.load):.1%}{pull}" if model.load else "none",
        "Dead zone": f"{model.dead_zone:.1%} duty" if model.dead_zone else "none",
        "Lag": f"{model.lag_s * 1e3:.2f} ms",
        "Fit error": f"{found.fit_error_counts:.2f} counts RMS (rounding alone gives up to 0.29)",
        "Test moves": f"{found.test_moves_passed} of {found.test_moves} on time and on target",
    }
    return [f"  {label:<14} {text}" for label, text in rows.items()]


def _advice_lines(found: Calibration, rig: Rig) -> list[str]:
    peak = f"Expect peaks of up to {found.peak_current:.0%} of stall current."
    if found.peak_current > 1 and not (rig.limits.max_current or found.model.current_limit):
        peak += " If the bridge or supply cannot give that, set max_current under [limits]."
    lines = [*found.findings, peak, *found.warnings]
    if found.holding:
        lines.append('The motor is holding the load, which would run away. Use after = "hold".')
    return lines
