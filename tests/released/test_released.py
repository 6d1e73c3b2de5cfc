"""What the first release made, and what its manual named, still works.

Everything in 8d346a8/ was made by that commit, or run by it. Never edit those files to pass.
"""

import binascii
import importlib
import inspect
import json
import re
import shutil
import struct
from functools import reduce
from pathlib import Path

import pytest

import bangbang_host as bb
from bangbang_host.link.frames import Parser
from bench.whole_board import Trial

KEPT = Path(__file__).parent / "8d346a8"
NAMES = json.loads((KEPT / "names.json").read_bytes())
STATUS, SAMPLES, MOVED = 64, 65, 66
MOVING = TEXTBOOK = 2  # a flag of STATUS, and one of MOVE


def kept(name):
    return (KEPT / name).read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in "rig.toml", "run.csv", "steps.csv":
        shutil.copy(KEPT / name, tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def on():
    """Today's firmware, on the settings that the release stored."""
    with Trial(bb.load_rig("rig.toml")) as made:
        made.board.files.put("/bangbang.json", (KEPT / "bangbang.json").read_bytes())
        yield made


def assert_prints_as_it_did(printed, name):
    """Positions may differ within the band."""
    for word, was in zip(printed.split(), kept(name).split(), strict=True):
        assert word == was or (int(was) > 100 and abs(int(word) - int(was)) <= 2), printed


def test_the_stored_settings_are_still_those_of_the_rig_file(on):
    assert on.axis.status().fingerprint == json.loads(kept("bangbang.json"))["fingerprint"]
    assert bb.validate(on.axis.move_to("1 rev")).passed


def test_the_run_file_opens_whole_and_passes():
    run = bb.read_run("run.csv")
    rows = re.findall(r"^(\d+),[^,]*,(-?\d+),", kept("run.csv"), re.M)
    assert [(int(a), int(b)) for a, b in rows] == list(
        zip(run.tick, run.position_counts, strict=True)
    )
    (move,) = run.moves
    assert (move.target_counts, move.limits.max_accel_counts_per_s2) == (300, 200_000)
    assert run.info.model == bb.load_rig("rig.toml").model
    verdict = bb.validate(run)
    assert verdict.passed and verdict.moves[0].settling_time_s == pytest.approx(0.0782, abs=5e-4)


def test_the_board_program_runs(on):
    assert_prints_as_it_did(on.run_program(kept("board_program.py")), "board_program.txt")


def test_the_laptop_script_runs(capsys):
    exec(kept("laptop_script.py"), {})
    assert_prints_as_it_did(capsys.readouterr().out, "laptop_script.txt")
    assert all(Path(name).stat().st_size for name in ("move.png", "turned.csv", "report.html"))


@pytest.mark.parametrize("command", NAMES["flags"])
def test_every_flag_is_still_there(cli, command):
    listed = re.findall(r"--[a-z-]+", cli(command, "--help").out)
    assert set(NAMES["flags"][command].split()) <= set(listed)


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for each in value for key in keys(each, prefix)}
    pairs = value.items() if isinstance(value, dict) else ()
    return {key for name, each in pairs for key in (prefix + name, *keys(each, f"{prefix}{name}."))}


@pytest.mark.parametrize("line", NAMES["json"])
def test_every_json_key_is_still_there(cli, line):
    result = cli(*line.split(), "--json")
    assert result.code == 0, result.err
    assert set(NAMES["json"][line].split()) <= keys(json.loads(result.out))


def test_every_python_name_and_argument_is_still_there():
    for path, arguments in NAMES["python"].items():
        module = "bangbang_host.theory" if ".theory." in path else "bangbang_host"
        *outer, name = path.removeprefix(f"{module}.").split(".")
        owner = reduce(getattr, outer, importlib.import_module(module))
        assert hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ()), path
        if arguments:
            signature = inspect.signature(getattr(owner, name))
            signature.bind_partial(**dict.fromkeys(arguments.split()))
            in_order = [each for each in signature.parameters if each in arguments.split()]
            assert in_order == arguments.split()[: len(in_order)], path


class OldLaptop:
    """Knows the wire format only as the release's manual gave it."""

    def __init__(self, board):
        self._board, self._parser, self.frames = board, Parser(), []

    def send(self, body):
        crc = binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "little")
        self._board.write(b"#" + (body + crc).hex().encode() + b"\r")
        self._board.run(0.01)
        frames = self._parser.feed(self._board.read(1 << 20))
        self.frames += frames
        return [frame.payload for frame in frames if frame.kind == STATUS]

    def wait(self, duration_s):
        for _ in range(max(round(duration_s / 0.1), 1)):
            self._board.run(min(duration_s, 0.1))
            answers = self.send(b"\x01\x00\x07\x00")
        return answers[-1]


def meaning(status):
    """Version, refusal, fault, flags, fingerprint, rate, and whether there is text."""
    words = struct.unpack_from("<14i", status)
    return words[0], words[4], *words[9:13], status[56:] if words[4] == 2 else len(status) > 56


def test_the_board_answers_a_recorded_exchange_as_it_did(on):
    laptop = OldLaptop(on.board)
    on.board.run(0.3)
    offset = None
    for block in kept("exchange.txt").split("\n\n")[1:]:
        (_, sent, wait_s, name), *lines = map(str.split, block.splitlines())
        body, was = bytes.fromhex(sent[1:])[:-2], [bytes.fromhex(line[1]) for line in lines]
        first, last = (each[4:-2] for each in was if each[0] == STATUS)
        if offset is not None:  # a board starts from a sequence number of its own
            sequence = int.from_bytes(body[2:4], "little") + offset & 0xFFFF
            body = body[:2] + sequence.to_bytes(2, "little") + body[4:]
        laptop.frames.clear()
        answer = laptop.send(body)[0]
        offset = struct.unpack_from("<i", answer, 12)[0] - struct.unpack_from("<i", first, 12)[0]
        assert meaning(answer) == meaning(first) and answer[8:10] == body[2:4], name
        later = laptop.wait(float(wait_s) * (2 if name == "HOME" else 1))
        # How soon the textbook law comes to rest, if ever, is no part of the wire format.
        if not (name == "MOVE" and body[8] & TEXTBOOK):
            assert meaning(later) == meaning(last), name
        if not meaning(last)[3] & MOVING:
            position, target, state = struct.unpack_from("<3i", last, 24)
            now = struct.unpack_from("<3i", later, 24)
            assert now[:2] == pytest.approx((position, target), abs=3) and now[2] == state, name
        assert_same_stream(laptop.frames, [each for each in was if each[0] != STATUS])


def assert_same_stream(frames, was):
    assert {frame.kind for frame in frames} <= {STATUS, SAMPLES, MOVED}
    moved = [frame.payload[4:] for frame in frames if frame.kind == MOVED]
    assert moved == [each[8:-2] for each in was if each[0] == MOVED]
    for each in was:
        if each[0] == SAMPLES:  # at rest: all but the tick and the speed's unit
            payload = next(frame.payload for frame in frames if frame.kind == SAMPLES)
            assert (payload[4:8], payload[12:]) == (each[8:12], each[16:-2])
