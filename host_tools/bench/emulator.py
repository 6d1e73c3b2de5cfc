"""The emulated Pico is slow to start, so one board serves several trials."""

import json
from dataclasses import replace
from typing import Any

from bangbang_host.bundle.firmware import MAIN, SETTINGS, board_files
from bangbang_host.flash.images import fetch_image
from bangbang_host.rig import Rig, load_board, stored_settings
from bangbang_host.virtual.emulator import EmulatedPico, file_system
from bangbang_host.virtual.plant.wiring import Wiring
from bench.whole_board import Trial


def at_prompt(rig: Rig) -> Trial:
    """Flashed, but with no main.py, so that nothing has been imported."""
    files = board_files(rig, "armv6m")
    del files[MAIN]
    wirings, image = [Wiring(axis) for axis in rig.axes], fetch_image(load_board("pico"))
    trial = Trial(rig, EmulatedPico(wirings, image, file_system(files)))
    trial.board.run(0.05)  # until USB is up
    trial.board.write(b"\r")
    trial.read_until(b">>> ")
    return trial


def change_settings(trial: Trial, **changes: Any) -> None:
    """For the next Axis, with no restart."""
    trial.rig = replace(trial.rig, **changes)
    text = json.dumps(stored_settings(trial.rig))
    said = trial.run_program(f"with open({SETTINGS!r}, 'w') as file: file.write({text!r})")
    if said:
        raise RuntimeError(said)
