"""The whole firmware on the emulated Pico. It is slow, so name a part to run only that one:

python -m benchmarks.emulated memory axes robots safety 20kHz belt-cart arm
"""

import contextlib
import io
import math
import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bangbang_host import cli
from bangbang_host.bundle.firmware import SETTINGS
from bangbang_host.flash.remote import Remote
from bangbang_host.paths import BOARDS
from bangbang_host.runs.run import Run
from bangbang_host.validation import scoring
from bench import mishaps
from bench.emulator import at_prompt
from bench.rigs import rig_of, rig_on, robot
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


def _memory() -> None:
    trial = at_prompt(rig_on("gearmotor"))
    took_ms, heap_bytes, growth_bytes = footprint(trial)
    print(f"import and start: {took_ms} ms; heap: {heap_bytes:,} bytes, growing by {growth_bytes}")
    run = run_while_collecting(trial)
    print(
        f"at 2 kHz, streaming and collecting garbage: tick spacing within"
        f" {spacing_error_us(run)} us; {run.lost_samples} samples lost"
    )


def _four_axes() -> None:
    heap_bytes, moving, resting = all_axes(at_prompt(rig_of(["gearmotor"] * 4)))
    print(
        f"four axes at 2 kHz: {moving:.1%} of the core while they move in step, else {resting:.1%};"
        f" {heap_bytes:,} bytes of heap (targets: 25% and 100,000)"
    )


def _robots() -> None:
    for name in "motor-2040", "pololu-3pi-2040":
        targets = {"a": 1000, "b": -400}
        _, positions, _ = at_prompt(robot(name)).traced(f"axes.move_to({targets})")
        off_line = scoring.off_line(positions, np.zeros(2), list(targets.values())).max()
        print(f"{name}: to {targets}, at {positions[-1].round(1)}, {off_line:.1f} off the line")


def _safety() -> None:
    for tick in None, "timer":
        print(f"Milliseconds until the drive is off, {'by the Timer' if tick else 'direct'}")
        trial = at_prompt(rig_on("gearmotor", switches=True, tick=tick))
        physics = trial.motor.physics
        for name, case in safety_cases().items():
            reaction = case(trial)
            print(f"  {name:28}{reaction.off_after_s * 1e3:7.1f} {reaction.fault}", flush=True)
            mend(trial, physics)


def from_nothing(
    example: str, scale: str, travel: str, move: str, rate_hz: int = 0, port: str = "emu"
) -> None:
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
            _command(f"{command} --port {port}")
        _command("validate run.csv")


def _command(line: str) -> None:
    print(f"$ bangbang {line}", flush=True)
    if cli.main(line.split()):
        raise SystemExit(f"`bangbang {line}` failed")


_PARTS: dict[str, Callable[..., None]] = {
    "memory": _memory,
    "axes": _four_axes,
    "robots": _robots,
    "safety": _safety,
    "20kHz": partial(from_nothing, "cart", "--distance-per-count 15um", "0.1m", "50mm", 20_000),
    "belt-cart": partial(from_nothing, "belt-cart", "--distance-per-count 20um", "0.2m", "0.1m"),
    "arm": partial(from_nothing, "arm", "--counts-per-rev 3200", "0.4rev", "60deg --hold"),
}


def main(parts: Sequence[str] = ()) -> None:
    print("Emulated Pico; no flash-cache misses")
    for part in parts or _PARTS:
        _PARTS[part]()


if __name__ == "__main__":
    main(sys.argv[1:])
