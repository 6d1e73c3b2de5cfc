"""Sound machines under every kind of limit, pushed by hand too. None of them should fault."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from bangbang_host.rig import Rig
from bench.report import Figure
from bench.rigs import LIMITS, limits_of, rig_on
from bench.whole_board import Trial
from benchmarks.runaways import RIGS, speed_for

_PROGRAM = """
from bangbang import Axis, Fault
axis = Axis()
def pushed():
    axis.move_by(-20, after="hold")
    print("!")
    axis.sleep_ms(900)
def turned_back():
    axis.move_by(9000, wait=False)
    axis.sleep_ms(100)
    axis.move_to(axis.position)
def running():
    for speed in {speed}, -{speed} // 10:
        axis.run(speed)
        axis.sleep_ms(200)
    axis.stop()
def following():
    start = axis.position
    for i in range(15):
        axis.follow(start + i * {speed} // 500)
        axis.sleep_ms(20)
    axis.wait()
for name, motion in (
    ("pushed", pushed),
    ("long", lambda: axis.move_by(min({speed} // 2, 500))),
    ("short", lambda: axis.move_by(-4)),
    ("turned back", turned_back),
    ("running", running),
    ("following", following),
):
    try:
        motion()
        axis.wait()
    except Fault as fault:
        print(name + ":", fault.name)
        axis.clear()
"""


def false_alarms(rig: Rig) -> list[str]:
    """The hand pushes suddenly one way, and then slowly the other, with most of what is allowed."""
    model: Any = rig.model
    allowed = min(rig.limits.max_drive, rig.limits.max_current or 1)
    hand = 0.7 * (allowed * (1 - model.gear_friction) - model.friction)
    with Trial(rig) as trial:
        trial.start_program(_PROGRAM.format(speed=speed_for(rig)))
        before = trial.read_until(b"\n").decode()
        began_s = trial.board.time_s

        def push() -> None:
            time_s = trial.board.time_s - began_s
            slowly = -math.sin(math.pi * (time_s - 0.3) / 0.4) * (0.3 < time_s < 0.7)
            trial.motor.push = hand * ((time_s < 0.2) + slowly)

        if "!" in before:
            trial.board.watchers.append(push)
        out = before + trial.read_until(b"\x04>", 120).decode()
    return [line.strip() for line in out.splitlines() if ":" in line]


def figures() -> Iterator[Figure]:
    for name, limits in product(RIGS, LIMITS):
        alarms = false_alarms(rig_on(name, limits=limits_of(name, limits)))
        yield Figure("false alarms in six motions", len(alarms), 0, f"{name}, {limits}: {alarms}")
