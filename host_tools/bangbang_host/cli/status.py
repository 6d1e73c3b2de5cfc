"""`bangbang status`: where each axis is, how it is doing, and any fault."""

from __future__ import annotations

from dataclasses import asdict

import typer

import bangbang_host as bb
from bangbang_host.cli import _board as board
from bangbang_host.cli._console import print_json_by_axis
from bangbang_host.cli._options import Json


def status(on: board.AxisOptions, as_json: Json = False) -> None:
    """Show the position, speed, heat and any fault. Exits 1 if there is a fault."""
    with on.axes_as_found() as (_, axes):
        now = {name: each.status() for name, each in axes.items()}
    if as_json:
        print_json_by_axis({name: asdict(each) for name, each in now.items()})
    else:
        parts = {name: _lines(each, axes[name].rig) for name, each in now.items()}
        if len(now) > 1:
            parts = {name: [name, *(f"  {line}" for line in parts[name])] for name in now}
        print("\n\n".join("\n".join(lines) for lines in parts.values()))
    raise typer.Exit(1 if any(each.fault for each in now.values()) else 0)


def _lines(now: bb.Status, rig: bb.Rig | None) -> list[str]:
    from bangbang_host.link.frames import fault
    from bangbang_host.rig.wiring import noise_advice

    since = "" if now.zero_known else ", from where it stood when the board started"
    aim = f" to {board.place(now.target_counts, rig)}" if now.state == "moving" else ""
    speed, jumps = now.speed_counts_per_s, now.illegal_transitions
    rows = {
        "Position": board.place(now.position_counts, rig) + since,
        "Speed": None if speed is None else board.pace(speed, rig),
        "Motor": now.state + aim,
        "Heat": None if now.heat is None else _heat(now.heat, rig),
        "Encoder": noise_advice(jumps) if jumps else None,
        "Model": "calibrated" if now.calibrated else "none. Run `bangbang calibrate`.",
    }
    lines = [f"{f'{name}:':10}{text}" for name, text in rows.items() if text]
    return [*lines, str(fault(now.fault)) if now.fault else "No fault."]


def _heat(heat: float, rig: bb.Rig | None) -> str:
    if rig and rig.continuous_current:  # heat goes with the square of the current
        return f"{heat / rig.continuous_current**2:.0%} of what continuous_current allows"
    return f"{heat:.1%} of what a lasting stall would cause"
