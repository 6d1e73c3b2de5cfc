"""When the board writes its settings, and what a power cut leaves of them."""

import math
from dataclasses import replace

import pytest

from bangbang_host import BangbangError
from bangbang_host.link.commands import VERBS
from bangbang_host.link.session import Session

pytestmark = pytest.mark.parametrize("board", ["pico", "esp32"])
NEW_FINGERPRINT = 1234


def before_each_write(files):
    states = []
    files.on_write = lambda: states.append(dict(files.contents))
    return states


def test_nothing_is_written_while_the_motor_is_on(trial, board):
    on = trial("gearmotor", board)
    writes = before_each_write(on.board.files)
    on.axis.move_to(200, after="hold")
    with pytest.raises(BangbangError, match="a motor is on"):
        Session(on.port).command(VERBS["store_model"].kind, NEW_FINGERPRINT)
    assert writes == []


def test_a_power_cut_while_saving_leaves_the_old_settings_or_the_new(trial, board):
    on = trial("gearmotor", board)
    session, files = Session(on.port), on.board.files
    old = session.status.fingerprint
    states = before_each_write(files)
    session.command(VERBS["store_model"].kind, NEW_FINGERPRINT)
    found = set()
    for state in [*states, dict(files.contents)]:
        files.contents = state
        on.board.power_cycle()
        found.add(Session(on.port).status.fingerprint)
    assert found == {old, NEW_FINGERPRINT}
    assert math.isnan(on.first_driven_s)


def test_a_stored_model_that_is_out_of_range_refuses_moves_but_calibrates(trial, board):
    on = trial("gearmotor", board)
    model = replace(on.rig.model, accel_counts_per_s2=1e9)
    on = trial("gearmotor", board, model=model)
    with pytest.raises(BangbangError, match=r"stored model is no use.*too quick"):
        on.axis.move_to(100)
    assert math.isnan(on.first_driven_s)
    on.axis.calibrate(3000)
    on.axis.move_to(100)
    assert on.axis.position == pytest.approx(100, abs=2)
