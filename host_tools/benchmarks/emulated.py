"""The whole firmware on the emulated Pico: its heap, its tick, and a first move from nothing."""

import contextlib
import io
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bangbang_host import cli
from bangbang_host.bundle.firmware import SETTINGS
from bangbang_host.flash.remote import Remote
from bangbang_host.paths import BOARDS
from bangbang_host.runs.run import Run
from bench import mishaps
from bench.emulator import at_prompt
from bench.report import Figure, report
from bench.rigs import gearmotors, rig_on
from bench.whole_board import Trial
from benchmarks.cycles import CYCLES_PER_US, next_interrupt

_FOOTPRINT = """
import gc, time
def used():
    gc.collect()
    return gc.mem_alloc()
def exercise():
    for target in 30, 5, 0:
        axis.move_to(target, wait=False, max_drive=0.9 if target == 5 else None)
        axis.sleep_ms(3)
    axis.wait()
axis = took_ms = i = 0
marks = [0] * 4
before, began = used(), time.ticks_ms()
from bangbang import Axis
axis = Axis(serve=True)
took_ms = time.ticks_diff(time.ticks_ms(), began)
for i in range(4):
    exercise()
    marks[i] = used()
axis.close()
# A stale word on the stack can keep an object alive for a while.
print(took_ms, marks[0] - before, min(marks[2:]) - max(marks[:2]))
"""
_COLLECTING = """
import gc
from bangbang import Axis
axis = Axis(serve=True)
while True:
    gc.collect()
    for _ in range(3):
        axis.poll()
"""
_ALL_AXES = """
import gc
from bangbang import Axes
axes = Axes(serve=True)
axes.move_by({name: 20 for name in axes})
gc.collect()
print(gc.mem_alloc())
axes.move_by({name: 90000 for name in axes}, wait=False)
"""
_MID_MOVE = f"""
import gc, time
from bangbang import Axis
axis = Axis()
axis.move_by({mishaps.FAR_COUNTS}, wait=False)
time.sleep_ms(10)
"""


def footprint(trial: Trial) -> list[int]:
    """Milliseconds to import and start; bytes of heap after some moves; their growth after more."""
    return [int(word) for word in trial.run_program(_FOOTPRINT).split()]


def run_while_collecting(trial: Trial) -> Run:
    trial.start_program(_COLLECTING)
    return trial.axis.move_by(300)


def spacing_error_us(run: Run) -> int:
    return int(np.abs(np.diff(run.late_us)).max())


def all_axes(trial: Trial) -> tuple[int, float, float]:
    """Bytes of heap; the tick's share of the core while all axes move in step, and at rest."""
    heap_bytes = int(trial.run_program(_ALL_AXES))
    moving = max(next_interrupt(trial.board)[1] for _ in range(10))
    trial.run_program("axes.clear()")
    resting = next_interrupt(trial.board)[1]
    period = CYCLES_PER_US * 1e6 / trial.rig.rate_hz
    return heap_bytes, moving / period, resting / period


def collection(trial: Trial) -> mishaps.Reaction:
    """It should change nothing, so this ends with a stop."""
    source = "for _ in range(3): gc.collect()\nprint(axis.speed)\naxis.stop()"
    speed = float(trial.run_program(_MID_MOVE + source))
    return mishaps.Reaction(trial.reconnect().fault, math.nan if speed > 1000 else math.inf)


def second_axis(trial: Trial) -> mishaps.Reaction:
    return mishaps.blunder(trial, "motor = Supervisor('/bangbang.json')")


def mpremote(trial: Trial) -> mishaps.Reaction:
    trial.first_driven_s = math.nan
    trial.axis.move_by(mishaps.FAR_COUNTS, wait=False)
    trial.wait_for_drive()
    at_s, resets = trial.board.time_s, trial.board.resets
    remote = Remote(trial.port, 1)
    trial.board.run(0.1)
    if not remote.hashes(SETTINGS) or trial.board.resets != resets:
        raise RuntimeError("mpremote did not get the board")
    return mishaps.Reaction(trial.reconnect().fault, trial.last_driven_s - at_s)


def safety_cases() -> dict[str, Callable[[Trial], mishaps.Reaction]]:
    more = {"a collection": collection, "a second Axis": second_axis, "mpremote": mpremote}
    return mishaps.cases() | more


def mend(trial: Trial, physics: Any) -> None:
    """Undo a safety case, so that the next needs no fresh board."""
    wiring = trial.wiring
    wiring.open_pins.clear()
    wiring.encoder_gain, wiring.channel_dead = 1, False
    trial.motor.physics, trial.motor.jammed, trial.motor.speed_counts_per_s = physics, False, 0.0
    trial.axis.sleep(0.01)
    trial.axis.clear()


def _figures() -> Iterator[Figure]:
    trial = at_prompt(rig_on("gearmotor"))
    names = "import and start, ms", "heap for one axis, bytes", "its growth with more moves"
    yield from map(Figure, names, footprint(trial))
    run = run_while_collecting(trial)
    yield Figure("error in tick spacing while collecting garbage, us", spacing_error_us(run))
    yield Figure("samples lost meanwhile", run.lost_samples, 0)
    heap_bytes, moving, resting = all_axes(at_prompt(gearmotors(4)))
    yield Figure("heap for four axes, bytes", heap_bytes, 100_000)
    yield Figure("their share of the core, moving in step", moving, 0.25)
    yield Figure("and at rest", resting)


def from_nothing(example: str, scale: str, travel: str, move: str, rate_hz: int = 0) -> None:
    """The four commands of a first move, on an example's machine and with none of its model."""
    machine = (BOARDS / "rigs" / f"{example}.toml").read_text()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with contextlib.redirect_stdout(io.StringIO()):
            _command(f"init --board pico --driver drv8871 {scale}")
        rig = Path("rig.toml")
        text = rig.read_text() + "\n" + machine[machine.index("[simulation]") :]
        commands = ["flash", f"calibrate --travel {travel}", f"move {move} --out run.csv"]
        if rate_hz:
            del commands[0]  # which is slow, and the same at any rate
            text = re.sub("(?m)^board = .*", rf"\g<0>\nrate_hz = {rate_hz}", text)
        rig.write_text(text)
        for command in commands:
            _command(f"{command} --port emu")
        _command("validate run.csv")


def _command(line: str) -> None:
    print(f"$ bangbang {line}", flush=True)
    if cli.main(line.split()):
        raise SystemExit(f"`bangbang {line}` failed")


def main(first_moves: bool = True) -> None:
    report("Emulated Pico at 2 kHz; no flash-cache misses", _figures())
    if first_moves:
        from_nothing("cart", "--distance-per-count 15um", "0.1m", "50mm", 20_000)
        from_nothing("belt-cart", "--distance-per-count 20um", "0.2m", "0.1m")
        from_nothing("arm", "--counts-per-rev 3200", "0.4rev", "60deg --hold")
