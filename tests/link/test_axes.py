"""Several axes over one link."""

import struct

import numpy as np
import pytest

import bangbang_host as bb
from bangbang_host.link.channel import Channel
from bangbang_host.link.commands import VERBS
from bangbang_host.link.frames import Frame, Parser, wire
from bangbang_host.link.session import Session


def counts(on):
    return [wiring.motor.position_counts for wiring in on.board.wirings]


def test_a_command_moves_the_axis_that_its_frame_names_and_no_other(pair):
    on, axes = pair()
    run = axes["right"].move_to(400)
    assert counts(on) == pytest.approx([0, 400], abs=2.5)
    assert run.info.axis == "right" and abs(run.position_counts[-1] - 400) <= 2
    assert axes.position == pytest.approx({"left": 0, "right": 400}, abs=2)


@pytest.mark.parametrize("axis", [1, 4, wire.TOGETHER, wire.TOGETHER + 1, 255])
def test_a_command_for_an_axis_that_is_not_there_moves_nothing(trial, axis):
    on = trial()
    sequence = Session(on.port).board.sequence + 1 & 0xFFFF
    move = Frame(VERBS["move"].kind, sequence, struct.pack("<7i", 500, *[0] * 6), axis)
    on.board.write(move.to_board())
    on.board.run(0.1)
    (answer,) = Parser().feed(on.board.read(4096))
    assert b"no such axis" in answer.payload and on.motor.position_counts == 0


def test_the_laptop_keeps_each_axis_s_samples_apart(pair):
    _, axes = pair()
    axes["left"].zero(5000)
    with axes.record() as recordings:
        axes.sleep(0.05)
    assert {name: set(each.run.position_counts) for name, each in recordings.items()} == {
        "left": {5000},
        "right": {0},
    }


def test_axes_start_on_one_tick_and_are_recorded_in_one_file(pair, tmp_path):
    on, axes = pair()
    runs = axes.move_to({"right": -400, "left": 1000}, max_speed=5000, out=tmp_path / "both.csv")
    assert counts(on) == pytest.approx([1000, -400], abs=2.5)
    for found in runs, bb.read_runs(tmp_path / "both.csv"):
        (left,), (right,) = found["left"].moves, found["right"].moves
        assert (left.target_counts, right.target_counts) == (1000, -400)
        assert left.tick == right.tick and left.together and right.together
        assert right.limits.max_speed_counts_per_s == 5000
        assert [run.lost_samples for run in found.values()] == [0, 0]
    axes.move_by({"right": 100})
    assert counts(on) == pytest.approx([1000, -300], abs=2.5)


def test_a_refusal_of_one_axis_moves_none_and_leaves_no_file(pair, tmp_path):
    on, axes = pair(max_position_counts=2000)
    for targets, message in [
        ({"left": 100, "right": 3000}, "right.*travel"),
        ({"left": 100, "middle": 1}, "no axis 'middle'. Use left or right"),
        ([100, 100], "by name"),
    ]:
        with pytest.raises(bb.BangbangError, match=message):
            axes.move_to(targets, out=tmp_path / "run.csv")
    assert counts(on) == [0, 0] and not list(tmp_path.iterdir())


def test_a_fault_names_its_axis_and_keeps_every_run(pair):
    on, axes = pair()
    axes.move_to({"left": 9000, "right": 9000}, wait=False)
    axes.sleep(0.1)
    axes["right"].channel.trip("interrupted")
    with pytest.raises(bb.Fault, match="interrupted on right") as caught:
        axes.wait()
    assert caught.value.axis == "right" and axes.fault == {"right": "interrupted"}
    assert [run.fault for run in caught.value.run.values()] == [None, "interrupted"]
    assert counts(on)[0] < 2000
    axes.clear()
    assert not axes.fault


def test_closing_stops_what_any_axis_began(pair):
    on, axes = pair()
    axes["right"].move_to(50_000, wait=False)
    axes.sleep(0.05)
    axes.close()
    assert not on.board.wirings[1].motor.position_counts > 1000
    assert on.board.duties[1] in (0, None)


def test_the_board_names_its_axes_when_there_is_no_rig(pair):
    on, _ = pair()
    assert list(bb.Axes(on.port, None)) == ["left", "right"]


def test_an_axis_that_the_board_lacks_is_refused(trial):
    with pytest.raises(bb.BangbangError, match=r"does not serve an axis 1\. Run `bangbang flash`"):
        Channel(Session(trial().port), 1)


def test_a_rig_with_one_axis_has_axes_too():
    with bb.connect_axes("sim", "gearmotor") as axes:
        assert bb.validate(axes.move_to({"axis": 300})["axis"]).passed


def test_a_slow_link_thins_all_axes_evenly_and_the_file_says_so(pair, tmp_path):
    _, axes = pair("esp32")
    axes.move_to({"left": 3000, "right": 2000}, out=tmp_path / "both.csv")
    left, right = bb.read_runs(tmp_path / "both.csv").values()
    for run in left, right:
        assert run.info.ticks_per_sample == 2 and set(np.diff(run.tick)) == {2}
        assert run.lost_samples == 0 and run.state[-1] == 0
    assert (left.tick[0] - right.tick[0]) % 2 == 0


def test_a_stream_that_a_dead_program_left_on_is_stopped(pair):
    on, axes = pair()
    axes["right"].channel.session.command(wire.STREAM, 1, axis=1)
    axis = bb.Axis(on.port, on.rig)
    axis.sleep(0.03)
    axis.move_to(10)
    axis.sleep(0.03)
    assert axis.channel.session.heard[1].sampled_tick == -1


def test_a_move_refused_for_a_fault_names_the_axis(pair):
    _, axes = pair()
    axes["right"].channel.trip("interrupted")
    with pytest.raises(bb.Fault, match="interrupted on right"):
        axes.move_to({"left": 10, "right": 10})
