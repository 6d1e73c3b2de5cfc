"""`bangbang run`: keep a speed for a time."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import bangbang_host as bb
from bangbang_host.cli import _board as board
from bangbang_host.cli import _motion as motion
from bangbang_host.cli._options import Json, Out, Seconds
from bangbang_host.errors import BangbangError

CONTEXT_SETTINGS = board.NEGATIVE_ARGUMENTS
_SPEED = "Counts/s, or with a unit: 120rpm, -0.5m/s. For several axes: left=60rpm right=90rpm."
_SLICE_S = 0.05
_JUDGED_SAMPLES = 500_000  # a run may last for hours, and judging it takes it all into memory


def run(
    limits: motion.RunLimits,
    on: board.AxisOptions,
    speed: Annotated[list[str], typer.Argument(metavar="SPEED", help=_SPEED, show_default=False)],
    seconds: Seconds = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Reach a speed in the least time, keep it, and then brake to rest."""
    from bangbang_host import arguments

    if seconds is not None and not 0 < seconds < math.inf:
        raise BangbangError(f"--seconds {seconds:g} is no length of time. Give a positive one.")
    loaded = on.needed_rig()
    rigs = board.rigs_by_name(loaded)
    speeds = motion.by_axis(speed, rigs, on.axis)
    turning = [name for name, text in speeds.items() if arguments.speed(text, rigs[name])]
    if not turning:
        raise BangbangError("A speed of 0 moves nothing. To stop a motor, use `bangbang stop`.")
    log = motion.Log(out)
    with on.connected_axes(loaded) as axes:
        with (
            log.kept(),
            axes.record(log.path, keep=False) as recordings,
            _ctrl_c() as asked_to_stop,
        ):
            axes.run(speeds, **asdict(limits))
            log.begun = True
            if seconds is None:
                typer.echo("Running. Ctrl-C brakes to rest.", err=True)
            _keep_running(axes, turning, seconds or math.inf, asked_to_stop)
            for name in speeds:
                axes[name].stop(wait=False)
            axes.wait(tail_s=motion.TAIL_S)
        samples = sum(each.sample_count for each in recordings.values())
        _print(axes, list(speeds), log.path, samples, as_json)
    if seconds is not None and asked_to_stop.is_set():
        raise typer.Exit(130)


@contextlib.contextmanager
def _ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C is an ordinary way to end a run, and leaves no fault. A second one does."""
    pressed = threading.Event()

    def note(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, before)


def _keep_running(
    axes: bb.Axes, names: list[str], seconds: float, asked_to_stop: threading.Event
) -> None:
    clock = axes[names[0]]
    end_s = clock.time_s + seconds
    while (left_s := end_s - clock.time_s) > 0 and not asked_to_stop.is_set():
        axes.sleep(min(left_s, _SLICE_S))
        now = axes.status()
        if any(each.fault for each in now.values()):
            return
        if not all(now[name].moving for name in names):
            typer.echo("It stopped early, at the end of its travel.", err=True)
            return


def _print(axes: bb.Axes, names: list[str], path: Path, samples: int, as_json: bool) -> None:
    if samples > _JUDGED_SAMPLES and not as_json:
        print(f"Stopped at {board.places({name: axes[name] for name in names})}.")
        print(f"Logged {samples:,} samples in {path}. `bangbang validate` can judge them.")
    else:
        logged = dict(zip(axes, bb.read_runs(path).values(), strict=True))
        motion.print_result({name: logged[name] for name in names}, axes, path, as_json)
