"""Noise, cuts and repeats on the link, in both directions."""

import contextlib
import math
import random
import struct

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bangbang_host import BangbangError, validate
from bangbang_host.link.commands import VERBS
from bangbang_host.link.frames import Frame, Parser, verbs, wire
from bangbang_host.link.messages import Decoder
from bangbang_host.link.port import Port
from bangbang_host.link.session import Session
from bench.rigs import gearmotors, rig_on
from bench.whole_board import Trial

frames = st.builds(
    Frame, st.integers(wire.STATUS, wire.TICK), st.integers(0, 0xFFFF), st.binary(max_size=249)
)
noise = st.lists(st.binary(max_size=20) | st.just(wire.SYNC), max_size=4).map(b"".join)


def to_laptop(frame):
    return wire.SYNC + bytes([len(frame.body())]) + frame.body()


@given(
    st.lists(st.tuples(noise, frames, st.integers(0, 6), frames), max_size=4), st.integers(1, 99)
)
def test_the_laptop_finds_every_whole_frame_and_no_other(parts, size):
    data = b"".join(
        junk + to_laptop(cut)[:end] + to_laptop(whole) for junk, cut, end, whole in parts
    )
    parser = Parser()
    found = [f for at in range(0, len(data), size) for f in parser.feed(data[at : at + size])]
    assert found == [whole for *_, whole in parts]


@given(st.lists(frames), st.booleans())
def test_sound_frames_with_any_content_never_crash_the_laptop(sent, right_version):
    decoder = Decoder()
    for frame in sent:
        payload = struct.pack("<i", wire.VERSION) * right_version + frame.payload
        with contextlib.suppress(BangbangError):
            message = decoder.decode(Frame(frame.kind, 0, payload))
            assert np.isfinite(getattr(message, "speed_counts_per_s", 0)).all()


@pytest.fixture(scope="module")
def idle():
    with Trial(rig_on("gearmotor")) as on:
        yield on, Session(on.port)


def next_move(session, counts=500):
    sequence = session.board.sequence + 1 & 0xFFFF
    return Frame(VERBS["move"].kind, sequence, struct.pack("<7i", counts, verbs.RELATIVE, *[0] * 5))


@settings(suppress_health_check=[HealthCheck.too_slow])
@given(st.data())
def test_noise_and_damaged_commands_move_nothing(idle, data):
    on, session = idle
    move = next_move(session).to_board()
    at = data.draw(st.integers(1, len(move) - 2))
    other = data.draw(st.sampled_from([d for d in b"0123456789abcdefx" if d != move[at]]))
    damaged = move[:at] + b"\r", move[at:], move[:at] + bytes([other]) + move[at + 1 :]
    junk = st.binary(max_size=200) | st.text("#0a9f\r", max_size=300).map(str.encode)
    for part in data.draw(st.lists(junk | st.sampled_from(damaged), max_size=5)):
        on.board.write(part.replace(b"\x03", b"") + b"!")  # Ctrl-C is meant to end the program
    assert session.ping().fault is None
    assert math.isnan(on.first_driven_s)


word = st.integers(-(2**31), 2**31 - 1) | st.integers(-3, 3) | st.integers(-(10**6), 10**6)


@pytest.fixture(scope="module")
def two_axes():
    with Trial(gearmotors(2)) as on:
        yield Session(on.port)


@given(
    st.integers(wire.STREAM, wire.NAME) | st.just(200),
    st.sampled_from([0, 0, 1, wire.TOGETHER + 2, wire.TOGETHER + 3]),
    st.lists(word, max_size=16),
)
@settings(max_examples=200)
def test_commands_with_any_content_never_crash_the_board(two_axes, kind, axis, words):
    boot_id = two_axes.board.boot_id
    with contextlib.suppress(BangbangError):
        two_axes.command(kind, *words * (kind != VERBS["store_model"].kind), axis=axis)
    for each in 0, 1:
        for verb, *rest in ("release", 0), ("clear",), ("restore_model",):
            two_axes.command(VERBS[verb].kind, *rest, axis=each)
        two_axes.command(wire.STREAM, 0, axis=each)
    assert two_axes.board.boot_id == boot_id


def test_a_repeated_command_moves_once(trial):
    on = trial()
    move = next_move(Session(on.port)).to_board()
    for _ in range(4):
        on.board.write(move)
        on.keep_alive(0.2)
    assert on.motor.position_counts == pytest.approx(500, abs=2.5)


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_moves_are_made_once_each_over_a_link_that_drops_and_repeats(trial, board, monkeypatch):
    on, chance = trial("gearmotor", board), random.Random(3)
    read, write = on.board.read, on.board.write

    def spoil(data):
        at = chance.randrange(len(data) + 1)
        return chance.choices([data, data[:at], data[at:], data * 2], [17, 1, 1, 1])[0]

    monkeypatch.setattr(on.board, "read", lambda size: spoil(read(size)))
    monkeypatch.setattr(on.board, "write", lambda data: write(spoil(data)))
    runs = [on.axis.move_by(300) for _ in range(12)]
    assert on.motor.position_counts == pytest.approx(3600, abs=2.5)
    assert any(run.lost_samples and not validate(run).passed for run in runs)


def test_a_reader_that_stalls_loses_counted_samples_and_changes_no_motion(trial):
    steady, stalled = trial(), trial()
    whole = steady.axis.move_to(20_000)
    stalled.axis.move_to(20_000, wait=False)
    stalled.keep_alive(1.2)
    run = stalled.axis.wait()
    assert run.lost_samples > 500
    same_ticks = whole.position_counts[run.tick[:-200] - whole.tick[0]]
    assert abs(run.position_counts[:-200] - same_ticks).max() <= 1


class Talker:
    """Something on a port that is not our firmware."""

    def __init__(self, says):
        self.says, self.time_s = says, 0.0

    def read(self, size):
        self.time_s += 0.02
        return self.says

    def write(self, data):
        pass


@pytest.mark.parametrize(
    ("says", "message"),
    [
        (b"", "No answer"),
        (b"temperature 21.5\r\n", "No answer"),
        (to_laptop(Frame(wire.SAMPLES, 0)), "does not listen"),
        (to_laptop(Frame(wire.STATUS, 0, b"\x63\0\0\0")), "protocol 99.*Update bangbang"),
    ],
)
def test_a_stranger_on_the_port_is_named_within_the_timeout(says, message):
    talker = Talker(says)
    with pytest.raises(BangbangError, match=message):
        Session(Port("COM9", talker, "serial port", lambda: talker.time_s), 1)
    assert talker.time_s < 11


def test_a_board_at_either_prompt_is_started(trial):
    on = trial()
    for keys in b"\x03", b"\x03\x01":
        on.board.run(0.1)
        on.board.write(keys)
        assert on.reconnect().status().calibrated


def test_a_board_with_no_firmware_is_told_to_flash(trial):
    on = trial()
    on.board.files.contents.clear()
    with pytest.raises(BangbangError, match=r"no bangbang firmware\. Run `bangbang flash`"):
        on.reconnect()
