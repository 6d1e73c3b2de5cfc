"""Measuring a machine from nothing but its wiring, and proving the controller on it."""

from bangbang_host.calibration.procedure import Calibration, calibrate, calibrate_axes
from bangbang_host.calibration.strokes import Progress

__all__ = ["Calibration", "Progress", "calibrate", "calibrate_axes"]
