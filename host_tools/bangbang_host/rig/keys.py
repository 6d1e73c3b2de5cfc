"""The keys in a rig file's sections. Reading, the pin checks and the settings all follow this."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, get_args

from bangbang_host.rig import values
from bangbang_host.rig.types import After, Rig, Scale
from bangbang_host.rig.units import parse_accel, parse_position, parse_speed

_FURTHEST_COUNTS = 2**30 - 1  # MicroPython's largest integer that needs no allocation


class Key(NamedTuple):
    field: str  # of `Rig`, or of a part of it, as in "limits.max_drive"
    read: Callable[[Any], Any]
    role: str | None = None  # "input" or "output", if it gives pins

    def value_in(self, rig: Rig) -> Any:
        part, _, name = self.field.rpartition(".")
        owner = getattr(rig, part) if part else rig
        return owner and getattr(owner, name)


def keys_at(scale: Scale) -> dict[str, Key | None]:
    """None marks a key that depends on another, and that sections.py reads by itself."""
    speed = values.number(1, 1e8, partial(parse_speed, scale=scale), " counts/s")
    accel = values.number(1, 1e10, partial(parse_accel, scale=scale), " counts/s^2")
    position = _counts(-_FURTHEST_COUNTS, _FURTHEST_COUNTS, scale)
    return {
        "encoder.pins": Key("encoder_pins", values.pair(values.pin), "input"),
        "encoder.counts_per_rev": None,
        "encoder.distance_per_count": None,
        "bridge.driver": None,
        "bridge.pins": Key("bridge_pins", values.bridge_pins, "output"),
        "bridge.enable_pins": Key("enable_pins", values.several(values.pin), "output"),
        "bridge.pwm_hz": None,
        "limits.min_position": Key("min_position_counts", position),
        "limits.max_position": Key("max_position_counts", position),
        "limits.max_speed": Key("limits.max_speed_counts_per_s", speed),
        "limits.max_accel": Key("limits.max_accel_counts_per_s2", accel),
        "limits.max_drive": Key("limits.max_drive", values.number(0.01, 1)),
        "limits.max_current": Key("limits.max_current", values.number(0.01, 2)),
        "limits.continuous_current": Key("continuous_current", values.number(0.01, 1)),
        "switches.min": Key("min_switch_pin", values.pin, "input"),
        "switches.max": Key("max_switch_pin", values.pin, "input"),
        "switches.estop": Key("estop_pin", values.pin, "input"),
        "input.counts_per_step": Key("input.counts_per_step", values.counts_per_step),
        "input.step": Key("input.step_pin", values.pin, "input"),
        "input.dir": Key("input.dir_pin", values.pin, "input"),
        "input.enable": Key("input.enable_pin", values.pin, "input"),
        "input.fault": Key("input.fault_pin", values.pin, "output"),
        "move.band": Key("band_counts", _counts(1, 10_000, scale)),
        "move.after": Key("after", values.one_of(get_args(After))),
    }


def _counts(low: int, high: int, scale: Scale) -> Callable[[Any], int]:
    read = values.number(low, high, partial(parse_position, scale=scale), " counts")
    return lambda value: round(read(value))


KEYS = keys_at(Scale())
