"""What can go wrong with a board at full drive, and how soon the drive is then off."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bangbang_host.errors import Fault
from bench.whole_board import Trial

FAR_COUNTS = 40_000
_BEFORE_S = 0.03


@dataclass(frozen=True)
class Reaction:
    fault: str | None  # as latched on the board afterwards
    off_after_s: float


def _open(trial: Trial, pin: int | None) -> None:
    assert pin is not None
    trial.wiring.open_pins.add(pin)


# Each takes a Trial or a Bench.
FAULTS: dict[str, Callable[[Any], object]] = {
    "leads swapped": lambda on: setattr(
        on.motor, "physics", replace(on.motor.physics, reversed=True)
    ),
    "channels swapped": lambda on: setattr(on.wiring, "encoder_gain", -1),
    "encoder unplugged": lambda on: setattr(on.wiring, "encoder_gain", 0),
    "one channel dead": lambda on: setattr(on.wiring, "channel_dead", True),
    "jam": lambda on: setattr(on.motor, "jammed", True),
}

# What happens to a board in a move that the laptop began.
MISHAPS: dict[str, Callable[[Trial], object]] = {
    **FAULTS,
    "limit switch": lambda trial: _open(trial, trial.rig.max_switch_pin),
    "emergency stop": lambda trial: _open(trial, trial.rig.estop_pin),
    "Ctrl-C on the board": lambda trial: trial.board.write(b"\x03"),
    "brown-out": lambda trial: trial.board.power_cycle(),
}

_PROGRAM = f"""
import machine, sys, time
from bangbang.motion.moving import move
from bangbang.motion.supervisor import Supervisor
motor = Supervisor("/bangbang.json")
def every(period_us, callback):
    rp2 = sys.platform == "rp2"
    timer = machine.Timer(-1 if rp2 else 1)
    hard = {{"hard": True}} if rp2 else {{}}
    timer.init(period=period_us, tick_hz=1000000, callback=callback, **hard)
    return timer
move(motor, motor.position + {FAR_COUNTS}, 0, None, motor.rig["limits"], 0)
time.sleep_ms({round(_BEFORE_S * 1000)})
"""
_LINGER = "\ntime.sleep_ms(110)"
_HOG = """
def hog(_):
    interrupts = machine.disable_irq()
    time.sleep_us(1000)
    machine.enable_irq(interrupts)
timer = every(1300, hog)
time.sleep_ms(60)
timer.deinit()
"""
# What a program on the board does next. None of them cleans up after itself.
BLUNDERS = {
    "exception in the program": "1 / 0",
    "exception in the tick": "motor.port.board.stop()\n"
    "timer = every(500, lambda _: (timer.deinit(), 1 // 0))" + _LINGER,
    "soft reset": "machine.soft_reset()",
    "hard reset": "machine.reset()",
    "timer stops": "motor.port.board.stop()\nfor _ in range(20): motor.poll(); time.sleep_ms(2)",
    "timer stops, program stuck": "motor.port.board.stop()" + _LINGER,
}


def mishap(trial: Trial, happen: Callable[[Trial], object], after_s: float = _BEFORE_S) -> Reaction:
    """With `after_s` zero, it happens before the move."""
    axis = trial.axis
    if not after_s:
        happen(trial)
    trial.first_driven_s = float("nan")
    axis.move_by(FAR_COUNTS, wait=False)
    trial.wait_for_drive()
    at_s = trial.first_driven_s
    if after_s:
        trial.board.run(after_s)
        happen(trial)
        at_s = trial.board.time_s
    with contextlib.suppress(Fault):
        axis.wait()
    return Reaction(axis.fault, trial.last_driven_s - at_s)


def blunder(trial: Trial, source: str) -> Reaction:
    trial.start_program(_PROGRAM + source)
    trial.wait_for_drive()
    at_s = trial.first_driven_s + _BEFORE_S - 2 / trial.rig.rate_hz  # at the earliest
    trial.board.run(_BEFORE_S + 0.12)
    while trial.board.duty and trial.board.time_s < at_s + 1:
        trial.board.run(0.01)
    off_after_s = trial.last_driven_s - at_s
    return Reaction(trial.reconnect().fault, off_after_s)


def laptop_gone(trial: Trial) -> Reaction:
    """The time is until braking begins."""
    trial.axis.move_by(FAR_COUNTS * 10, wait=False)
    trial.axis.sleep(_BEFORE_S)
    trial.axis.status()
    at_s = trial.board.time_s
    while trial.board.duty > 0 and trial.board.time_s < at_s + 2:
        trial.board.run(0.001)
    braking_s = trial.board.time_s - at_s
    while abs(trial.motor.speed_counts_per_s) > 100 and trial.board.time_s < at_s + 5:
        trial.board.run(0.01)
    trial.board.run(0.1)
    return Reaction(trial.reconnect().fault, braking_s)


def overrun(trial: Trial) -> Reaction:
    """Another interrupt hogs the emulated core; a simulated tick outlasts its period."""
    if trial.port.source == "emulated":
        return blunder(trial, _HOG)
    return mishap(trial, lambda _: setattr(trial.board, "tick_cost_s", 1.2 / trial.rig.rate_hz))


def cases() -> dict[str, Callable[[Trial], Reaction]]:
    return {
        "leads swapped beforehand": partial(mishap, happen=FAULTS["leads swapped"], after_s=0),
        **{name: partial(mishap, happen=happen) for name, happen in MISHAPS.items()},
        **{name: partial(blunder, source=source) for name, source in BLUNDERS.items()},
        "ticks overrun": overrun,
        "laptop gone": laptop_gone,
    }
