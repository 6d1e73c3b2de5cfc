"""How long the laptop's commands take. Add --full for ten million samples (a 500 MB file)."""

import os
import platform
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bangbang_host.rig import load_rig
from bangbang_host.rig.plants import plant_for
from bangbang_host.runs.run import STATES, Move, RunInfo, Samples
from bangbang_host.runs.runfile import RunWriter
from bangbang_host.theory import optimum
from bench.report import Figure, report

_RATE_HZ = 2_000
_PIECE = 2_000  # samples: a second of the run


def main(full: bool = False) -> None:
    with tempfile.TemporaryDirectory() as folder:
        title = f"This {platform.machine()}, with Python {platform.python_version()}"
        report(title, _figures(Path(folder, "run.csv"), full))


def _figures(path: Path, full: bool) -> Iterator[Figure]:
    yield _timed("--help", 0.5, path.parent, "--help")
    yield _timed("plan", 0.5, path.parent, "plan", "--position=2", "--accel=1")
    for millions in (1, 10) if full else (1,):
        for name, move_s in ("one move", 500 * millions), ("a move a second", 1):
            _write(path, 500 * millions, move_s)
            what = f"validate, {millions} million samples, {name}"
            yield _timed(what, 5 * millions, path.parent, "validate", str(path))
    for length_s in 10, 100:
        tracemalloc.start()
        _write(path, length_s, 1)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield Figure(f"peak bytes, writing {length_s * _PIECE:,} samples", peak_bytes)


def _timed(what: str, most_s: float, cache: Path, *args: str) -> Figure:
    """The best of three, Python's start included, with bytecode cached as pip leaves it."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "bangbang_host", *args]
    run = partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL, env=environment)
    return Figure(f"{what}, s", min(timeit.repeat(run, repeat=3, number=1)), most_s)


def _write(path: Path, length_s: int, move_s: int) -> None:
    """A calculated run of the gearmotor: an optimal move every `move_s`, with a short rest."""
    rig = load_rig("gearmotor")
    assert rig.model
    plant = plant_for(rig.model, rig.limits)
    distance = round(10_000 * (move_s - 0.3))
    best = optimum(plant, -distance)
    info = RunInfo(rig.name, _RATE_HZ, "simulated", model=replace(rig.model, lag_s=0.0))
    with RunWriter(path, info, overwrite=True) as writer:
        for second in range(length_s):
            number, into_s = divmod(second, move_s)
            tick, target = second * _PIECE + np.arange(_PIECE), (number + 1) * distance
            if not into_s:
                writer.add_event(Move(int(tick[0]), target))
            t = into_s + np.arange(_PIECE) / _RATE_HZ
            error, speed, drive = best.sample(t)
            state = np.where(t < best.time, STATES.index("moving"), STATES.index("holding"))
            counts, late_us = np.rint(target + error).astype(np.int64), (tick % 7).astype(np.int32)
            writer.add_samples(Samples(tick, counts, speed, drive, state.astype(np.uint8), late_us))
