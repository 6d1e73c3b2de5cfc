"""The example rigs, moved to any board, alone or several together, and under limits."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache
from typing import Any

from bangbang_host.rig import Limits, Rig, Simulation, join_axes, load_board, load_rig

RIGS = ("wheel", "gearmotor", "n20", "servo", "cart")  # which obey the controller's own equation
BOARDS = ("pico", "pico2", "esp32", "esp32-s3")
_SWITCH_PINS = {"pico": (4, 5, 9, 12), "esp32": (16, 17)}

# Each takes the rig's full acceleration.
LIMITS: dict[str, Callable[[float], Limits]] = {
    "none": lambda _: Limits(),
    "speed 600": lambda _: Limits(max_speed_counts_per_s=600),
    "speed 100": lambda _: Limits(max_speed_counts_per_s=100),
    "accel 10 %": lambda full: Limits(max_accel_counts_per_s2=round(full / 10)),
    "accel 1 %": lambda full: Limits(max_accel_counts_per_s2=round(full / 100)),
    "drive 40 %": lambda _: Limits(max_drive=0.4),
    "current 40 %": lambda _: Limits(max_current=0.4),
    "all four": lambda full: Limits(2000, round(full / 25), 0.5, 0.4),
}


@cache
def reference(name: str) -> Simulation:
    """The true motor of an example rig."""
    physics = load_rig(name).simulation
    assert physics
    return physics


def limits_of(name: str, kind: str) -> Limits:
    """One of LIMITS, for this example rig."""
    model = load_rig(name).model
    assert model
    return LIMITS[kind](model.accel_counts_per_s2)


def rig_on(name: str, board: str = "pico", *, switches: bool = False, **changes: Any) -> Rig:
    """An example rig, moved to a board's own pins and tick rate."""
    chosen = load_board(board)
    rig = replace(
        load_rig(name),
        board=chosen,
        rate_hz=chosen.rate_hz,
        encoder_pins=chosen.encoder_pins,
        bridge_pins=chosen.bridge_pins,
    )
    if switches:
        low, high, estop = (21, 22, 23) if board == "esp32" else (10, 11, 12)
        rig = replace(rig, min_switch_pin=low, max_switch_pin=high, estop_pin=estop)
    return replace(rig, **changes)


def rig_of(
    names: Collection[str], board: str = "pico", switches: bool = False, **changes: Any
) -> Rig:
    """Example rigs on one board, as the axes a, b, c and d, or as those that a dict names."""
    axes = {}
    named = names if isinstance(names, dict) else dict(zip("abcd", names, strict=False))
    for channel, (axis, name) in enumerate(named.items()):
        rig = rig_on(name, board, **changes)
        socket = rig.board.sockets[channel]
        rig = replace(rig, encoder_pins=socket.encoder_pins, bridge_pins=socket.bridge_pins)
        low_pin = _SWITCH_PINS[board][channel] if switches else None
        axes[axis] = replace(rig, min_switch_pin=low_pin, enable_pins=())
    return join_axes(axes)


def robot(name: str, **changes: Any) -> Rig:
    """A gearmotor and an N20, on the first two sockets of a robot board."""
    return rig_of(["gearmotor", "n20"], name, driver=load_board(name).bridge, **changes)


def gearmotors(count: int) -> Rig:
    return rig_of(["gearmotor"] * count)
