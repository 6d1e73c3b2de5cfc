import json
import re
import zlib
from dataclasses import fields, replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bangbang_host.errors import BangbangError
from bangbang_host.rig import (
    Limits,
    Model,
    Simulation,
    board_settings,
    example_rigs,
    example_text,
    load_rig,
    write_model,
)
from bangbang_host.rig.keys import KEYS
from bangbang_host.rig.load import parse_rig

RIG = """\
board = "pico"  # 90° café
rate_hz = 4000

[encoder]
pins = [2, 5]
counts_per_rev = 1920

[bridge]
driver = "drv8833"
pins = [7, 6]
pwm_hz = 25000

[limits]
max_speed = "120 rpm"
max_drive = 0.8
max_current = "150%"
min_position = "-90 deg"
max_position = 9000

[switches]
estop = 0

[move]
band = 3
after = "coast"

[model]  # from Tuesday
accel_counts_per_s2 = 1000  # seems low
time_constant_s = 0.04

# the truth
[simulation]
accel_counts_per_s2 = 2000
"""
SAVED = {
    "plain": lambda text: text.encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
}
MODEL = Model(263_456.789, 0.041234567, friction=0.04, reversed=True)
PATH = Path("rig.toml")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text):
    PATH.write_bytes(text.encode())
    return load_rig()


def test_the_board_gets_the_rig_in_counts():
    settings = board_settings(load(RIG))
    assert json.loads(json.dumps(settings)) == settings
    fingerprint = settings.pop("fingerprint")
    assert settings == {
        "format": 1,
        "chip": "rp2040",
        "rate_hz": 4000,
        "encoder_pins": [2, 5],
        "bridge_pins": [7, 6],
        "enable_pins": [],
        "pwm_hz": 25_000,
        "bridge": {
            "forward": [1, 0],
            "forward_off": [1, 1],
            "reverse": [0, 1],
            "reverse_off": [1, 1],
            "coast": [0, 0],
        },
        "min_switch_pin": None,
        "max_switch_pin": None,
        "estop_pin": 0,
        "min_position_counts": -480,
        "max_position_counts": 9000,
        "band_counts": 3,
        "after": "coast",
        "limits": vars(Limits(3840, None, 0.8, 1.5)),
        "model": Model(1000, 0.04).stated(),
    }
    canonical = json.dumps(settings, sort_keys=True, separators=(",", ":"))
    assert fingerprint == zlib.crc32(canonical.encode()) & 0x3FFFFFFF


def test_the_newer_keys_reach_the_board():
    steps = "[input]\nstep = 10\ndir = 11\nfault = 12\ncounts_per_step = -2.5\n"
    text = RIG.replace("max_drive", 'continuous_current = "30%"\nmax_drive') + steps
    old, new = board_settings(load(RIG)), board_settings(load(f'tick = "timer"\n{text}'))
    assert {key: new[key] for key in new.keys() - old.keys()} == {
        "continuous_current": 0.3,
        "tick": "timer",
        "input": {
            "step_pin": 10,
            "dir_pin": 11,
            "enable_pin": None,
            "fault_pin": 12,
            "counts_per_step": -2.5,
        },
    }
    assert board_settings(load(f'tick = "auto"\n{RIG}')) == old


def test_the_fingerprint_follows_the_meaning_and_not_the_spelling():
    def fingerprint(old="", new=""):
        return board_settings(load(RIG.replace(old, new)))["fingerprint"]

    assert fingerprint() == fingerprint('"120 rpm"', "3840") == fingerprint("= 2000", "= 3000")
    assert fingerprint() != fingerprint("0.04", "0.041")


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_file_reads_and_is_rewritten_as_its_editor_saved_it(save):
    clean = load(RIG)
    PATH.write_bytes(save(RIG))
    assert load_rig() == clean
    write_model(PATH, MODEL)
    rest = "0.041235\nfriction = 0.04\nload = 0.0\nlag_s = 0.0\ndead_zone = 0.0\nreversed = true\n"
    assert PATH.read_bytes() == save(RIG.replace("1000 ", "263460.0 ").replace("0.04\n", rest))
    assert list(Path().iterdir()) == [PATH]


def test_spaces_pasted_from_a_web_page_are_spaces():
    assert load(RIG.replace(" ", "\N{NO-BREAK SPACE}")) == load(RIG)
    write_model(PATH, Model(5))
    assert load_rig().model == Model(5)


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1252", "café"), ("cp1251", "стенд"), ("cp932", "表示あ")]
)
def test_a_code_page_is_kept_in_comments_and_never_guessed_in_values(encoding, word):
    text = f'board = "pico"  # {word}\nname = "#1"\nbridge.driver = "l298n"\n'
    PATH.write_bytes(text.encode(encoding))
    write_model(PATH, MODEL)
    assert PATH.read_bytes().startswith(text.encode(encoding))
    PATH.write_bytes(text.replace("#1", f"#{word}").encode(encoding))
    with pytest.raises(BangbangError, match=r"line 2 .*Save it as UTF-8"):
        load_rig()


def test_a_degree_sign_from_a_windows_code_page_is_read():
    PATH.write_bytes(RIG.replace("-90 deg", "-90°").encode("cp1252"))
    assert load_rig().min_position_counts == -480


def test_letter_case_and_pin_names_do_not_matter():
    loud = RIG.upper().replace("[7, 6]", '["GP7", "gpio6"]').replace("4000", '"4000"')
    assert load(loud) == load(RIG)
    write_model(PATH, Model(5))
    assert load_rig().model == Model(5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("counts_per_rev", "count_per_rev", "line 6: .*Did you mean counts_per_rev"),
        ("[limits]", "[limit]", "line 13: .*Did you mean limits"),
        ("pins = [7", "pin = [7", "line 10: bridge.pin: .*Did you mean pins"),
        ("band = 3", "rate_hz = 500", "line 24: .*belongs at the top"),
        ("band = 3", "kp = 3", "line 24: .*band, after"),
        ("band = 3", "band = 3\nBand = 4", "twice"),
        ("band = 3", "band = 3\nband = 4", "line 25: .*twice"),
        ("rate_hz = 4000", "format = 2\nnovel = 1", "line 2: .*Upgrade"),
        ('board = "pico"', "", "board: missing"),
        ("board", "```toml\nboard", "line 1: .*code block"),
        ('"pico"', "pico", "line 1: .*in quotes"),
        ('"pico"', "\u201cpico\u201d", "line 1: .*curly"),
        ('"pico"', '"esp32-c3"', "PCNT"),
        ("0.8", "0,8", "line 15: .*comma"),
        ("0.8", "80", "line 15: .*0.01 to 1"),
        ("4000", "3000", "line 2: .*Use 3125"),
        ("4000", "40000", "500 to 20000"),
        ("25000", "3000", "line 11: .*4000 to 50000"),
        ("[7, 6]", "[\n6,\n22]", "line 10: bridge.pins: .*PWM channel"),
        ("[7, 6]", "[7, 6, 8]", "line 10: .*third wire .* as the enable pin"),
        ("max_drive = 0.8", "continuous_current = 30", "line 15: .*0.01 to 1"),
        ("rate_hz = 4000", 'tick = "fast"', "line 2: tick: .*auto, timer"),
        ("[move]", "[input]\nstep = 10\n[move]", r"input.dir: missing. Add it under \[input\]"),
        ("[move]", "[input]\nstep = 10\ndir = 5\n[move]", "line 25: input.dir: .*encoder.pins"),
        ("[move]", "[input]\ncounts_per_step = 0\n[move]", "line 24: .*moves nothing"),
        ("= 2000", "= 2000\ncogging = 0.1", "line 34: simulation.cogging"),
        ("0.04\n", "0.04\narm_load = 0.1\n", "line 30: model.arm_load: .*arm_turn_counts"),
        ("[2, 5]", "[2]", "line 5: .*exactly two"),
        ("estop = 0", "estop = true", "not a pin"),
        ("estop = 0", "estop = 6", "line 21: .*already used in bridge.pins"),
        ("1920", '1920\ndistance_per_count = "1 mm"', "Keep one"),
        ("counts_per_rev = 1920", "distance_per_count = 0.015", "needs a unit"),
        ("counts_per_rev = 1920", "", "line 17: .*no counts_per_rev"),
        ("9000", "-480", "not above min_position"),
        ("9000", "2e9", "out of range"),
        ('"drv8833"\npins = [7, 6]', '"l298n"', "cannot coast .*enable_pins"),
        ('"coast"', '"break"', "Did you mean brake"),
        ("accel_counts_per_s2 = 2000", "inertia = 2", "simulation.accel_counts_per_s2: missing"),
        ("= 2000", "= 0", "line 33: simulation.accel"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_cure(old, new, message):
    with pytest.raises(BangbangError, match=f"^rig.toml.*{message}"):
        load(RIG.replace(old, new))


@pytest.mark.parametrize("value", ["0", "-1", "nan", "inf", "1e30", "true", "[]", '""', "9" * 400])
def test_no_size_may_be_zero_negative_or_absurd(value):
    sizes = "rate_hz counts_per_rev pwm_hz max_speed max_drive max_current band time_constant_s"
    for key in [*sizes.split(), "accel_counts_per_s2"]:
        with pytest.raises(BangbangError, match=rf"line \d+: \S*{key}"):
            load(re.sub(f"{key} = .*", f"{key} = {value}", RIG))


@given(st.integers(0, len(RIG)), st.integers(0, 12), st.text('[]{}=."#\n-e09aZ \\', max_size=6))
def test_no_slip_of_the_keyboard_gives_a_traceback(start, length, typed):
    try:
        assert parse_rig(RIG[:start] + typed + RIG[start + length :], PATH).board.chip == "rp2040"
    except BangbangError as error:
        assert str(error).startswith("rig.toml")


def test_every_field_of_the_simulation_can_be_set():
    numbers = {
        f.name: max(0.0625, f.metadata["range"][0]) if f.metadata else True
        for f in fields(Simulation)
    }
    truth = numbers | {"breakaway": 2, "reversed": True}
    lines = [f"{key} = {json.dumps(value)}" for key, value in truth.items()]
    rig = load(RIG.replace("accel_counts_per_s2 = 2000", "\n".join(lines)))
    assert rig.simulation == Simulation(**truth)


@pytest.mark.parametrize(
    ("name", "free_speed"),
    [("wheel", 0), ("gearmotor", 10_560), ("n20", 6_570), ("servo", 77_600), ("cart", 49_000)],
)
def test_an_example_rig_believes_its_own_truth(name, free_speed):
    rig = load_rig(name.upper())
    truth, accel = rig.simulation, rig.simulation.accel_counts_per_s2
    assert name in example_rigs()
    assert accel * (truth.time_constant_s or 0) == pytest.approx(free_speed, abs=0.5)
    lag_s = pytest.approx(truth.lag_s + truth.delay_s)
    assert rig.model == Model(accel, truth.time_constant_s, truth.friction, lag_s=lag_s)
    assert rig.path is None
    assert load(example_text(name)) == replace(rig, path=PATH)


def test_a_file_comes_before_an_example_of_the_same_name_but_a_folder_does_not():
    Path("wheel").write_bytes(RIG.encode())
    Path("cart").mkdir()
    assert load_rig("wheel").rate_hz == 4000
    assert load_rig("cart").path is None


def test_a_missing_file_says_how_to_get_one():
    with pytest.raises(BangbangError, match=r"bangbang init.*--rig gearmotor"):
        load_rig()
    with pytest.raises(BangbangError, match="geared-wheel, gearmotor"):
        load_rig("gearmoter")
    Path("rig.toml.txt").touch()
    with pytest.raises(BangbangError, match="Rename"):
        load_rig()


@pytest.mark.parametrize("data", [b"\x89PNG\0\0\0\0", b"#" * 300_000], ids=["binary", "huge"])
def test_other_files_are_refused(data):
    PATH.write_bytes(data)
    with pytest.raises(BangbangError, match="Check the name"):
        load_rig()


@pytest.mark.parametrize(
    "model",
    [
        "",
        "model = {accel_counts_per_s2 = -1, time_constant_s = 1}\n",
        "model.time_constant_s = 1\n",
    ],
)
def test_the_model_is_replaced_however_it_was_written(model):
    PATH.write_text(f'board = "pico"\n{model}[bridge]\ndriver = "l298n"  # end', encoding="utf-8")
    write_model(PATH, Model(5, dead_zone=0.3))
    assert load_rig().model == Model(5, dead_zone=0.3)
    assert "# end" in PATH.read_text(encoding="utf-8")


def test_writing_a_model_can_start_a_rig_file():
    write_model("new.toml", Model(12.5))
    rig = load_rig("new.toml")
    assert (rig.board.name, rig.bridge_pins, rig.model) == ("pico", (6, 7), Model(12.5))


@pytest.mark.parametrize(
    ("text", "model"),
    [
        (RIG, Model(float("nan"))),
        (RIG, Model(1, friction=2)),
        ("[project]\n", MODEL),
        ("1,2", MODEL),
    ],
    ids=["not finite", "absurd", "other TOML", "a log"],
)
def test_a_refused_model_leaves_the_file_alone(text, model):
    PATH.write_bytes(text.encode())
    with pytest.raises(BangbangError):
        write_model(PATH, model)
    assert PATH.read_bytes() == text.encode()


def test_a_full_disk_leaves_the_old_file(monkeypatch):
    def fsync(descriptor):
        raise OSError(28, "No space left on device")

    old = load(RIG)
    monkeypatch.setattr("os.fsync", fsync)
    with pytest.raises(BangbangError, match="No space"):
        write_model(PATH, MODEL)
    assert load_rig() == old
    assert list(Path().iterdir()) == [PATH]


def test_the_rig_file_in_the_manual_loads(request):
    page = (request.config.rootpath / "docs/rig-file.md").read_text(encoding="utf-8")
    rig, robot, board, driver = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    Path("my-board.toml").write_bytes(board.encode())
    Path("my-bridge.toml").write_bytes(driver.encode())
    assert load(rig).limits.max_speed_counts_per_s == 3840
    assert [each.limits.max_speed_counts_per_s for each in load(robot).axes] == [None, 3840]
    assert all(f"`{field.name}`" in page for field in fields(Model))
    own = load(rig.replace('"pico"', '"my-board.toml"').replace('"drv8833"', '"my-bridge.toml"'))
    assert (own.board.name, own.driver.name) == ("my-board", "my-bridge")


@pytest.mark.parametrize("name", KEYS)
def test_the_manual_describes_every_key(request, name):
    page = (request.config.rootpath / "docs/rig-file.md").read_text(encoding="utf-8")
    assert f"`{name}`" in page or f"`{name.partition('.')[2]}`" in page
