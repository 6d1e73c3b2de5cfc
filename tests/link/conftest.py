from contextlib import ExitStack
from dataclasses import replace

import pytest

from bangbang_host import Axes
from bangbang_host.rig import join_axes
from bench.rigs import rig_on
from bench.whole_board import Trial

_SECOND_PINS = {"pico": ((14, 15), (16, 17)), "esp32": ((18, 19), (21, 22))}


@pytest.fixture
def pair():
    """Makes a simulated board with the axes left and right, and a laptop on it."""

    def make(board="pico", **changes):
        encoder, bridge = _SECOND_PINS[board]
        right = replace(rig_on("n20", board, **changes), encoder_pins=encoder, bridge_pins=bridge)
        rig = join_axes({"left": rig_on("gearmotor", board, **changes), "right": right})
        on = made.enter_context(Trial(rig))
        return on, Axes(on.port, rig)

    with ExitStack() as made:
        yield make
