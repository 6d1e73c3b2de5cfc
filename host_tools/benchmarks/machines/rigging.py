"""A machine as its owner would set it up: a rig, and the model that calibration finds."""

from bangbang_host.rig import Model, Rig, Scale
from bench.machines import Machine
from bench.rigs import rig_on
from bench.whole_board import Trial


def rig_of(machine: Machine, board: str, model: Model | None = None) -> Rig:
    scale = Scale(counts_per_rev=machine.counts_per_rev)
    return rig_on("gearmotor", board, model=model, simulation=machine.physics, scale=scale)


def calibrated(machine: Machine, board: str) -> Model:
    with Trial(rig_of(machine, board)) as trial:
        return trial.axis.calibrate(machine.travel_counts).model
