"""The terms of the motor's model, defined once: the laptop reads this file too.

docs/rig-file.md says what each means, and the laptop's rig/model.py gives its range.
"""

# Name and default, in the order of the wire. A new term goes at the end. The wire carries the
# default as zero, so zero must be the default or out of the term's range.
TERMS = (
    ("accel_counts_per_s2", None),  # required
    ("time_constant_s", None),
    ("friction", 0.0),
    ("load", 0.0),
    ("lag_s", 0.0),
    ("dead_zone", 0.0),
    ("reversed", False),
    ("gear_friction", 0.0),
    ("current_limit", None),
    ("ring_hz", None),
    ("load_share", 0.0),
    ("play_counts", 0.0),
    ("spring_per_count", 0.0),
    ("arm_load", 0.0),
    ("arm_turn_counts", None),
    ("arm_lowest_counts", 0.0),
    ("softness", 1.0),
    ("braking", 1.0),
    ("drop_share", 0.0),
)
MODEL = tuple(name for name, _ in TERMS)
# Files, settings and frames always state this many, and the rest only where they are not the
# default. The first release of the firmware knows no others.
ALWAYS_STATED = 7


def complete(model: dict) -> dict:
    """A stored model, with the default of each term that it leaves out."""
    return {name: model.get(name, default) for name, default in TERMS}
