"""The one fit of the motor's equation, which `identify` and `calibrate` both use."""
