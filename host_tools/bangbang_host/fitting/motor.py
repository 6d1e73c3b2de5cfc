"""The motor's equation: v' = accel drive + |accel| (load - friction sgn(v)) - damping v."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Motor:
    """The terms that every fit has. A subclass adds those that its kind of record can show.

    Forces are shares of full drive, and are positive towards higher readings.
    """

    accel: float  # from rest under full drive; negative if the motor is reversed
    damping: float = 0.0  # by back-EMF: 1 / time constant
    friction: float = 0.0
    load: float = 0.0  # a standing force, such as a weight
