"""`bangbang plan`: the minimum-time move, from theory alone."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bangbang_host.cli import _board as board
from bangbang_host.cli._options import AxisName, Json, option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.rig import Rig
    from bangbang_host.theory import Plant, Trajectory


def _option(panel: str, text: str, metavar: str = "NUMBER") -> Any:
    return option(metavar, text, panel=panel)


@dataclass(frozen=True)
class Numbers:
    position: Annotated[str | None, _option("Start", "Where it starts. The target is 0.")] = None
    velocity: Annotated[str, _option("Start", "How fast it starts; at rest by default.")] = "0"
    end_speed: Annotated[str | None, _option("End", "Pass the target at this velocity.")] = None
    accel: Annotated[str | None, _option("Plant", "Acceleration at full drive.")] = None
    inertia: Annotated[str | None, _option("Plant", "Mass, or moment of inertia.")] = None
    force: Annotated[str | None, _option("Plant", "The most force, or torque.")] = None
    time_constant: Annotated[str | None, _option("Plant", "Of the damping.", "SECONDS")] = None
    friction: Annotated[str | None, _option("Plant", "A share of full drive.", "SHARE")] = None
    load: Annotated[str | None, _option("Plant", "Likewise; + pushes to +.", "SHARE")] = None
    max_speed: Annotated[str | None, _option("Limits", "The highest speed.")] = None
    max_accel: Annotated[str | None, _option("Limits", "The highest acceleration.")] = None
    max_drive: Annotated[str | None, _option("Limits", "A share of full drive.", "SHARE")] = None
    max_current: Annotated[str | None, _option("Limits", "A share of stall.", "SHARE")] = None


def plan(
    typed: Numbers,
    rig: Annotated[
        str | None,
        _option("Plant", "Use a rig's model, limits and units. Other options win.", "NAME|FILE"),
    ] = None,
    axis: AxisName = None,
    as_json: Json = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the phase plane.")] = None,
) -> None:
    """Work out the fastest move from a position and velocity to rest at 0.

    With --end-speed it passes 0 at that speed; without --position, it only has to reach it.

    Bare numbers are in any consistent units. With --rig they are counts, and 90deg or 120rpm work.
    """
    from bangbang_host.theory import optimum, reach_speed

    if typed.position is None and typed.end_speed is None:
        raise typer.BadParameter("Give --position, or --end-speed for the time to reach a speed.")
    if axis is not None and rig is None:
        raise BangbangError("--axis names an axis of a rig. Give --rig too.")
    loaded = board.calibrated_axis(rig, axis)
    given = _numbers(loaded, typed)
    start, speed = given.pop("position", None), given.pop("velocity")
    end = given.pop("end_speed", 0)
    try:
        plant = _plant(loaded, given)
        best = (
            reach_speed(plant, end, speed) if start is None else optimum(plant, start, speed, end)
        )
    except ValueError as error:
        cause = str(error).replace("_", "-")
        raise BangbangError(f"There is no such move: {cause}. Correct that option.") from None
    unit = "counts" if loaded else ""
    if plot:
        from bangbang_host.views.plots import plan_figure, save

        save(plan_figure(best, unit), plot)
    print(json.dumps(_as_dict(best, unit), indent=2) if as_json else _as_text(best, unit))
    if plot:
        typer.echo(f"Picture: {typer.format_filename(plot)}", err=True)


def _numbers(rig: Rig | None, typed: Numbers) -> dict[str, float]:
    from bangbang_host.rig.units import parse_accel, parse_number, parse_position, parse_speed

    with_units = {"position": parse_position, "velocity": parse_speed, "max_speed": parse_speed}
    with_units |= {"accel": parse_accel, "max_accel": parse_accel, "end_speed": parse_speed}
    numbers = {}
    for name, text in asdict(typed).items():
        if text is None:
            continue
        parse = with_units.get(name)
        try:
            numbers[name] = parse(text, rig.scale) if parse and rig else parse_number(text)
        except BangbangError as error:
            hint = " Units need --rig." if parse and not rig else ""
            raise BangbangError(f"--{name.replace('_', '-')}: {error}{hint}") from None
    return numbers


def _plant(rig: Rig | None, given: dict[str, Any]) -> Plant:
    from bangbang_host.rig.plants import plant_for
    from bangbang_host.theory import DoubleIntegrator, Plant

    if given.keys() & {"inertia", "force"}:
        if rig or "accel" in given or not given.keys() >= {"inertia", "force"}:
            raise BangbangError("Give --inertia and --force together, without --accel or --rig.")
        given["accel"] = DoubleIntegrator(given.pop("inertia"), given.pop("force")).accel
    if rig and rig.model:
        return replace(plant_for(rig.model, rig.limits), **given)
    if "accel" not in given:
        raise BangbangError("The plant is unknown. Give --accel, --inertia with --force, or --rig.")
    return Plant(**given)


def _as_dict(best: Trajectory, unit: str) -> dict[str, object]:
    names = "time", "switch_time", "switch_position", "switch_velocity", "overshoot", "model"
    return {
        "format": 1,
        **{name: getattr(best, name) for name in (*names, "limits", "position", "velocity")},
        "end_position": best.end_position,
        "end_speed": best.end_velocity,
        "position_unit": unit or None,
        "plant": asdict(best.plant),
    }


def _as_text(best: Trajectory, unit: str) -> str:
    def state(position: float, velocity: float) -> str:
        units = (f" {unit}", f" {unit}/s") if unit else ("", "")
        return f"position {position:.7g}{units[0]}, velocity {velocity:.7g}{units[1]}"

    rows = {
        "Model": best.model,
        "Start": state(best.position, best.velocity),
        "Minimum time": f"{best.time:.7g} s",
    }
    if best.end_position or best.end_velocity:
        rows["End"] = state(best.end_position, best.end_velocity)
    if best.end_position:
        rows["Switch"] = "none: a change of speed is one bang"
    elif best.switch_time is None:
        rows["Switch"] = f"none: it starts {'on the switching curve' if best.time else 'there'}"
    else:
        rows["Switch"] = f"at {best.switch_time:.7g} s, {state(*best.state(best.switch_time))}"
        rows["Last bang" if best.end_velocity else "Braking"] = (
            f"{best.time - best.switch_time:.7g} s"
        )
    if best.overshoot:
        rows["Overshoot"] = f"{best.overshoot:.7g} {unit}".rstrip() + ": it cannot stop in time"
    return "\n".join(f"{name:<14}{value}" for name, value in rows.items())
