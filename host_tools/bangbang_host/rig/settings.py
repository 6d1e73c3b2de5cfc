"""The part of a rig that is stored on the board."""

import json
import zlib
from dataclasses import asdict
from typing import Any

from bangbang_host.rig.keys import KEYS
from bangbang_host.rig.types import Limits, Rig, StepInput

_FORMAT = 1
_BRIDGE_STATES = ("forward", "forward_off", "reverse", "reverse_off", "coast")
_FIELDS = "rate_hz", "pwm_hz", "tick", *(k.field.partition(".")[0] for k in KEYS.values() if k)
# The first release stored these even when unset. Any other is left out unless it is set, so that
# a new key does not change the fingerprint of a rig that does not use it.
_STORED_UNSET = (
    *("min_switch_pin", "max_switch_pin", "estop_pin"),
    *("min_position_counts", "max_position_counts"),
)


def stored_settings(rig: Rig) -> dict[str, Any]:
    """The whole of the board's settings file, for every axis of the rig."""
    if rig.axis is None:
        return board_settings(rig)
    axes = [{"name": each.axis} | board_settings(each) for each in rig.axes]
    return {"format": _FORMAT, "axes": axes}


def board_settings(rig: Rig) -> dict[str, Any]:
    """One axis's settings as plain JSON values, with a fingerprint that tells them from others."""
    settings = {
        "format": _FORMAT,
        "chip": rig.board.chip,
        "bridge": {name: _plain(getattr(rig.driver, name)) for name in _BRIDGE_STATES},
        "model": rig.model and rig.model.stated(),
    }
    for name in _FIELDS:
        if (value := getattr(rig, name)) is not None or name in _STORED_UNSET:
            settings[name] = _plain(value)
    canonical = json.dumps(settings, sort_keys=True, separators=(",", ":"))
    # 30 bits are a small integer on the board, where 0 means that there are no settings.
    return settings | {"fingerprint": zlib.crc32(canonical.encode()) % 2**30 or 1}


def _plain(value: Any) -> Any:
    if isinstance(value, Limits | StepInput):
        return asdict(value)
    return list(value) if isinstance(value, tuple) else value
