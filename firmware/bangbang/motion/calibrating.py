"""Calibration's commands: a model on trial, and open-loop pulses."""

from uctypes import addressof

from ..board import settings
from ..control import step
from .supervisor import PULSE, Supervisor, launch

_PULSE_GUARDS = step.SWITCH_OPEN | step.OVERRUN | step.OUT_OF_TRAVEL | step.TIMED_OUT


def pulse(motor: Supervisor, drive: float | None, ticks: int) -> None:
    """This drive for so many ticks, then its opposite for as many."""
    controller, push = motor.controller, int((drive or 0) * step.ONE)
    if (
        not motor.on_trial
        or motor.busy
        or abs(push) > step.ONE
        or not 0 < ticks <= controller.rate_hz
    ):
        raise ValueError("a pulse needs a model on trial, a motor at rest, and at most 1 s.")
    if motor.is_open(0) or motor.is_open(1):
        raise ValueError("a limit switch is open. Move the shaft off it by hand.")
    motor.require_ready()
    now = controller.command
    command = motor.draft(PULSE, controller.position, now.planned, now.limits, "brake")
    command.words[step.MODE_AT] = addressof(controller.modes.pulsing)
    command.profile[step.GUARDS] &= _PULSE_GUARDS
    for force in push, -push:
        command.segments[command.add(ticks, 0, 1, 0, 0) + step.PUSH] = force
    launch(motor.alone)


def try_model(motor: Supervisor, low: int, high: int, model: dict) -> None:
    """Run with another model, between these positions, until it is stored or restored."""
    motor.use(model, (low, high))
    motor.controller.set_zero(motor.zero_raw)  # it was measured from the present zero
    motor.on_trial = True


def store_model(motor: Supervisor, fingerprint: int) -> None:
    if motor.port.board.any_armed():  # a write to flash would hold up the tick
        raise ValueError("a motor is on. Stop it first.")
    rig = dict(motor.rig, model=motor.model, fingerprint=fingerprint)
    settings.save(motor.path, rig, motor.index)
    motor.rig = rig
    motor.restore_model()
