"""A board that is old, will not start, or has stopped reading."""

import os
import struct
import sys

import pytest

import bangbang_host as bb
from bangbang_host.link.commands import VERBS
from bangbang_host.link.frames import Frame, wire
from bangbang_host.link.port import Port, serial_port
from bangbang_host.link.session import Session


@pytest.fixture
def old(trial, monkeypatch):
    """The first release ignores a PING's payload, and takes only whole moves in whole units."""
    on = trial()
    write = on.board.write

    def as_released(data):
        body = bytes.fromhex(data.strip(b"\x02#\r").decode())
        kind, _, sequence = struct.unpack_from("<BBH", body)
        assert kind <= VERBS["release"].kind
        if kind == VERBS["move"].kind:
            assert min(struct.unpack("<7i", body[4:-2])[3:]) >= 0
        return write(Frame(kind, sequence).to_board() if kind == wire.PING else data)

    monkeypatch.setattr(on.board, "write", as_released)
    return on


def test_released_firmware_obeys_the_verbs_that_it_has(old):
    assert bb.validate(old.axis.move_to(500, max_speed=3000.4)).passed
    began_s = old.board.time_s
    old.axis.sleep(0.3)
    assert 0.3 <= old.board.time_s - began_s < 0.34
    assert old.axis.status().heat is None and list(bb.Axes(old.port, None)) == ["axis"]


@pytest.mark.parametrize(
    "verb",
    [
        lambda axis: axis.run(1000),
        lambda axis: axis.follow(100),
        lambda axis: axis.move_to(100, end_speed=500),
        lambda axis: axis.run_until_stalled(500),
        lambda axis: axis.speed,
    ],
)
def test_for_the_others_it_is_to_be_flashed(old, verb):
    with pytest.raises(bb.BangbangError, match=r"too old for .*\. Run `bangbang flash`"):
        verb(old.axis)
    assert old.motor.position_counts == 0


@pytest.mark.parametrize("board", ["pico", "esp32"])
@pytest.mark.parametrize("on_the_line", [None, b"", b"#0100"])
def test_an_error_at_start_up_is_what_the_user_is_told(trial, board, on_the_line):
    on = trial("gearmotor", board)
    on.board.files.put("/lib/bangbang/axis.py", b"raise OSError('no PCNT unit')")
    if on_the_line is not None:  # else the laptop is there while it boots
        on.board.run(1.5)
        on.board.read(4096)
        on.board.write(on_the_line)
    with pytest.raises(bb.BangbangError, match=r"will not start \(OSError: no PCNT unit\)"):
        on.reconnect()


class Script:
    """A board that says these things in turn, and then nothing."""

    def __init__(self, *says):
        self.says, self.time_s = list(says), 0.0

    def read(self, size):
        self.time_s += 0.02
        return self.says.pop(0) if self.says else b""

    def write(self, data):
        pass


TRACEBACK = b'Traceback (most recent call last):\r\n  File "main.py", line 4\r\nMemoryError: \r\n'


@pytest.mark.parametrize(
    ("says", "message"),
    [
        ([b"\x04MemoryError: \r\n\x04>"], r"will not start \(MemoryError"),
        ([TRACEBACK], r"will not start \(MemoryError"),
        ([wire.SYNC + b"\xff" + TRACEBACK], r"will not start \(MemoryError"),
        ([TRACEBACK[:50], TRACEBACK[50:], b">>> "], r"will not start \(MemoryError"),
        (
            [b"Brownout detector was triggered\r\n"],
            "last printed 'Brownout detector was triggered'",
        ),
    ],
)
def test_a_board_that_falls_silent_is_quoted(says, message):
    board = Script(*says)
    with pytest.raises(bb.BangbangError, match=message):
        Session(Port("COM9", board, "serial port", lambda: board.time_s), 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_board_that_has_stopped_reading_does_not_hang_the_laptop():
    board, terminal = os.openpty()
    with serial_port(os.ttyname(terminal)) as port:
        port.stream.write_timeout = 0.05
        os.set_blocking(terminal, False)
        with pytest.raises(BlockingIOError):
            while True:
                os.write(terminal, bytes(64))
        with pytest.raises(bb.BangbangError, match="No answer"):
            Session(port, 0.2)
    os.close(board)
    os.close(terminal)


def test_noise_at_boot_that_looks_like_a_frame_does_not_hide_the_prompt(trial):
    on = trial("cart", "esp32")
    on.board.files.remove("/main.py")
    assert on.axis.status().calibrated


def test_an_error_that_stops_the_firmware_later_is_quoted_too(trial):
    on = trial()
    on.board.files.put("/lib/bangbang/motion/homing.py", b"raise MemoryError('no room')")
    with pytest.raises(bb.Fault, match=r"restarted after an error \(MemoryError: no room\)"):
        on.axis.home()
