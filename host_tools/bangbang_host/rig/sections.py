"""From the sections of a rig file to one axis."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from bangbang_host.errors import BangbangError
from bangbang_host.rig import values
from bangbang_host.rig.hardware import LOWEST_PWM_HZ, load_driver
from bangbang_host.rig.keys import keys_at
from bangbang_host.rig.layout import MODEL_FIELDS, SIMULATION_FIELDS, Sections
from bangbang_host.rig.model import Model
from bangbang_host.rig.simulation import Simulation
from bangbang_host.rig.table import Table
from bangbang_host.rig.types import Board, Driver, Limits, Rig, Scale, Socket, StepInput

_T = TypeVar("_T")


def read_axis(top: Table, parts: Sections, board: Board, socket: Socket, path: Path) -> Rig:
    """Every value is checked, but not yet whether its pins suit the board and each other."""
    driver = _driver(parts["bridge"], board, path.parent)
    pwm_hz = values.integer(LOWEST_PWM_HZ, driver.max_pwm_hz)
    rig = Rig(
        name=top.get("name", values.words, path.stem),
        board=board,
        driver=driver,
        encoder_pins=socket.encoder_pins,
        bridge_pins=socket.bridge_pins,
        enable_pins=socket.enable_pins if driver is board.bridge else (),
        pwm_hz=parts["bridge"].get("pwm_hz", pwm_hz, min(Rig.pwm_hz, driver.max_pwm_hz)),
        rate_hz=top.get("rate_hz", values.tick_rate, board.rate_hz),
        tick="timer" if top.get("tick", values.one_of(("auto", "timer")), "") == "timer" else None,
        scale=_scale(parts["encoder"], board),
        model=_machine(Model, parts["model"], MODEL_FIELDS),
        simulation=_machine(Simulation, parts["simulation"], SIMULATION_FIELDS),
    )
    rig = _with_keys(rig, parts)
    if driver.coast_needs_enables and not rig.enable_pins:
        rig = replace(rig, driver=replace(driver, coast=None))
    _refuse_conflicts(rig, parts)
    return rig


def _with_keys(rig: Rig, parts: Sections) -> Rig:
    given: dict[str, dict[str, Any]] = defaultdict(dict)  # by the part of the rig that holds them
    for full_name, key in keys_at(rig.scale).items():
        section, name = full_name.split(".")
        required = full_name in ("input.step", "input.dir") and parts[section].values
        if key and (required or name in parts[section].values):
            part, _, field = key.field.rpartition(".")
            given[part][field] = parts[section].need(name, key.read)
    steps = StepInput(**given["input"]) if given["input"] else None
    return replace(rig, **given[""], limits=Limits(**given["limits"]), input=steps)


def _refuse_conflicts(rig: Rig, parts: Sections) -> None:
    low, high = rig.min_position_counts, rig.max_position_counts
    if low is not None and high is not None and low >= high:
        problem = "this is not above min_position. Swap them, or move them apart."
        parts["limits"].fail("max_position", problem)
    if rig.after == "coast" and rig.driver.coast is None:
        cause, cure = "", 'Use "brake" or "hold".'
        if rig.driver.coast_needs_enables:
            cause, cure = " with its enables tied high", 'Set bridge.enable_pins, or use "brake".'
        parts["move"].fail("after", f"the {rig.driver.name} cannot coast{cause}. {cure}")


def _driver(bridge: Table, board: Board, folder: Path) -> Driver:
    if board.bridge and "driver" not in bridge.values:
        return board.bridge
    return bridge.need("driver", lambda name: load_driver(values.words(name), folder))


def _scale(encoder: Table, board: Board) -> Scale:
    given = encoder.values.keys() & {"counts_per_rev", "distance_per_count"}
    given = given - encoder.inherited.keys() or given  # an axis's own replaces the shared one
    if len(given) > 1:
        encoder.fail("distance_per_count", "counts_per_rev is given too. Keep one of them.")
    if "distance_per_count" in given:
        return Scale(metres_per_count=encoder.need("distance_per_count", values.distance_per_count))
    return Scale(encoder.get("counts_per_rev", values.counts_per_rev, board.counts_per_rev))


def _machine(kind: Callable[..., _T], table: Table, readers: dict[str, Any]) -> _T | None:
    """A model or a simulation, if the file has one."""
    if not table.values:
        return None
    figures = {key: table.need(key, readers[key]) for key in ("accel_counts_per_s2", *table.values)}
    if figures.get("arm_load") and "arm_turn_counts" not in figures:
        table.fail("arm_load", "this means nothing without arm_turn_counts. Give both.")
    try:
        return kind(**figures)
    except BangbangError as error:  # a figure without its partner; the first word is its key
        table.fail(str(error).split()[0], str(error))
