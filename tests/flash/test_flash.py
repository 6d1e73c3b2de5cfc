import json
import tomllib
from pathlib import Path

import pytest

from bangbang_host.bundle import firmware
from bangbang_host.bundle.firmware import ENTRY, LIBRARY, MAIN, SETTINGS
from bangbang_host.cli import flash
from bangbang_host.flash import boot_drive, esptool
from bangbang_host.rig import example_text, load_rig
from flash.desk import OWN_MAIN, desk  # noqa: F401
from flash.made_up_images import esp_bin, uf2

# ruff: noqa: F811 (the fixture)


def files_on(board):
    return {p: t.encode("latin-1") for p, t in board.files.contents.items() if t is not None}


def wanted():
    return firmware.board_files(load_rig("rig.toml"), None)


def refused(result, words):
    return result.code == 1 and result.err.count("\n") == 1 and words in result.err


@pytest.fixture
def answer(monkeypatch):
    def on_a_terminal(agreed):
        monkeypatch.setattr(flash, "on_terminal", lambda: True)
        monkeypatch.setattr(flash.typer, "confirm", lambda question: agreed)

    return on_a_terminal


@pytest.fixture
def installs(desk, monkeypatch):
    """Whether each installation of MicroPython erased the board. The writing is tested apart."""
    erased = []

    def install(*_, erase=False, by_watchdog=False):
        erased.append(erase)
        desk.board = desk.board or desk.plug_in(flashed=False)
        desk.board.version, desk.cable.alter = (1, 28, 0), bytes
        desk.board.power_cycle()

    monkeypatch.setattr(boot_drive, "copy_image", install)
    monkeypatch.setattr(esptool, "write_image", install)
    return erased


@pytest.mark.parametrize("name", ["pico", "pico2-w", "esp32", "esp32-s3"])
def test_a_blank_board_ends_up_answering_with_the_motor_off(cli, desk, name):
    desk.init(name)
    board = desk.plug_in(flashed=False)
    result = cli("flash")
    assert result.code == 0
    assert "`bangbang calibrate" in result.out.splitlines()[-1]
    assert files_on(board) == wanted()
    board.power_cycle()
    assert cli("status").code == 0
    assert desk.duties == {0}


def test_only_what_differs_is_written(cli, desk):
    board, writes = desk.plug_in(), []
    board.files.on_write = lambda: writes.append(board.time_s)
    assert "verified 0 files" in cli("flash").out
    assert not writes
    desk.edit_rig("friction = 0.04", "friction = 0.05")
    assert "verified 1 file;" in cli("flash").out
    assert cli("move", 100).code == 0


@pytest.mark.parametrize(
    ("path", "data"),
    [
        (SETTINGS, b'{"format": 1, "chi'),
        (SETTINGS, b"[1]"),
        (SETTINGS, b"\xff\xfe" * 5000),
        (f"{LIBRARY}/control/step.py", b"def ("),
        (f"{LIBRARY}/gone.mpy", b"M\x06"),
        (f"{LIBRARY}/supervisor.py", b"of = 'the first release'"),
        (f"{LIBRARY}/ports/esp32.py", b"of = 'another chip'"),
        (MAIN, firmware.main_source()[:30]),
    ],
    ids=["cut", "list", "noise", "module", "leftover", "released", "other port", "main"],
)
def test_damage_is_repaired_and_other_files_are_left(cli, desk, path, data):
    board = desk.plug_in()
    own = {"/data.csv": b"1", "/main.py.new": b"2", f"{LIBRARY}/notes.py": b"3"}
    for each in {**own, path: data}.items():
        board.files.put(*each)
    assert cli("flash").code == 0
    assert files_on(board) == wanted() | own


@pytest.mark.parametrize("writes", [60, 150])
def test_a_cut_install_never_runs_and_is_repaired(cli, desk, writes):
    board, left = desk.plug_in(), iter(range(writes))
    for path in wanted():
        if path.startswith(LIBRARY):
            board.files.put(path, wanted()[path] + b"# an older version\n")

    def unplug(data):
        if next(left, None) is None:
            raise OSError("gone")
        return data

    desk.cable.alter = unplug
    assert refused(cli("flash"), "Check the cable")
    desk.cable.alter = bytes
    board.power_cycle()
    assert refused(cli("status"), "cut short. Run `bangbang flash`")
    assert cli("flash").code == 0
    assert files_on(board) == wanted()
    assert desk.duties == {0}


def test_a_file_damaged_on_its_way_replaces_nothing(cli, desk):
    board, before = desk.plug_in(), wanted()[SETTINGS]
    desk.edit_rig("friction = 0.04", "friction = 0.05")
    desk.cable.alter = lambda data: data.replace(b"base64(b'ey", b"base64(b'ex")
    assert refused(cli("flash"), f"{SETTINGS} was damaged")
    assert files_on(board)[SETTINGS] == before


def test_a_full_board_says_so(cli, desk):
    def full():
        raise OSError(28)

    desk.plug_in().files.on_write = full
    desk.edit_rig("friction = 0.04", "friction = 0.05")
    assert refused(cli("flash"), "storage is full")


@pytest.mark.parametrize("agreed", [None, False, True, "--yes"])
def test_the_users_main_is_never_lost_or_started(cli, desk, answer, agreed):
    board = desk.plug_in()
    board.run(0.01)
    board.files.put(MAIN, OWN_MAIN.encode())
    board.files.put("/main_old.py", b"older")
    board.files.put(ENTRY, b"")
    if isinstance(agreed, bool):
        answer(agreed)
    result = cli("flash", *["--yes"] * (agreed == "--yes"))
    kept_as = "/main_old2.py" if agreed else MAIN
    assert result.code == 0
    assert ("main_old2.py" if agreed else "Kept your main.py") in result.out
    assert files_on(board) == wanted() | {"/main_old.py": b"older", kept_as: OWN_MAIN.encode()}
    assert desk.duties == {0}


def test_a_module_that_would_hide_the_firmware_is_named(cli, desk):
    desk.plug_in(flashed=False).files.put("/bangbang.py", b"mine = 1")
    assert refused(cli("flash", "--yes"), "/bangbang.py would be imported instead")
    assert files_on(desk.board) == {"/bangbang.py": b"mine = 1"}


def test_a_dropped_model_is_printed_so_that_it_can_be_put_back(cli, desk):
    model = load_rig("rig.toml").model
    desk.plug_in()
    desk.write_rig(example_text("gearmotor").partition("[model]")[0])
    warning, _, lines = cli("flash").err.partition("\n")
    assert "drops the board's calibrated model" in warning
    assert json.loads(files_on(desk.board)[SETTINGS])["model"] is None
    assert tomllib.loads(lines)["model"]
    desk.write_rig(Path("rig.toml").read_text(encoding="utf-8") + lines)
    assert load_rig("rig.toml").model == model


def test_a_setting_that_the_board_refuses_shows_at_once(cli, desk):
    desk.plug_in()
    desk.edit_rig("accel_counts_per_s2 = 264_000", "accel_counts_per_s2 = 900_000_000")
    assert refused(cli("flash"), "cannot use the model of rig.toml")


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        ("Raspberry Pi Pico2 with RP2350-RISCV", "has an rp2350, but the rig's pico"),
        ("Generic ESP32 module with ESP32-D2WD", "has an esp32, but"),
        ("TinyPICO with ESP32-PICO-D4", "has an esp32, but"),
        ("ESP32C3 module with ESP32-C3", "no pulse counter"),
        ("Generic ESP32S2 module with ESP32-S2", "no port yet"),
        ("PYBv1.1 with STM32F405RG", "no firmware for the PYBv1.1"),
    ],
)
def test_another_chip_is_refused_untouched(cli, desk, machine, words):
    board = desk.plug_in(flashed=False)
    board.chip.machine_name = machine
    assert refused(cli("flash", "--yes"), words)
    assert not files_on(board)


def test_a_board_that_resets_as_its_port_opens_is_not_taken_for_blank(cli, desk):
    board = desk.plug_in()
    desk.cable.alter = lambda data: data if board.time_s > 0.3 else b""
    assert cli("flash", "--timeout", 1).code == 0


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_an_old_micropython_is_updated_after_asking(cli, desk, installs, answer, name):
    desk.init(name)
    board, sent = desk.plug_in(flashed=False), bytearray()
    board.version, desk.cable.alter = (1, 25, 0), lambda data: sent.extend(data) or data
    Path("image").write_bytes(uf2(machine=board.chip.machine_name) if name == "pico" else esp_bin())
    assert refused(cli("flash", "--image", "image"), "MicroPython 1.25.0")
    answer(False)
    assert refused(cli("flash", "--image", "image"), "Nothing was installed")
    assert not installs and b"bootloader" not in sent
    answer(True)
    assert "newly installed MicroPython 1.28.0" in cli("flash", "--image", "image").out
    assert installs == [False]
    assert (b"machine.bootloader()" in sent) == (name == "pico")
    assert files_on(board) == wanted()


def test_an_update_with_another_picos_image_is_refused(cli, desk, installs):
    board = desk.plug_in(flashed=False)
    board.version, board.chip.machine_name = (1, 22, 0), "Raspberry Pi Pico W with RP2040"
    Path("image").write_bytes(uf2(machine="Raspberry Pi Pico with RP2040"))
    assert refused(cli("flash", "--image", "image", "--yes"), "could lose its files")
    assert not installs


def test_a_makers_micropython_is_named_and_replaced_only_by_consent(cli, desk, installs, answer):
    desk.write_rig('board = "pololu-3pi-2040"\naxes = ["left", "right"]\n')
    board = desk.plug_in(flashed=False)
    Path("image").write_bytes(uf2())
    assert cli("flash", "--image", "image", "--yes").code == 0  # it is new enough
    board.version = (1, 22, 1)
    result = cli("flash", "--image", "image")
    assert refused(result, "Pololu's MicroPython for the 3pi+ 2040, it is too old")
    assert "github.com/pololu" in result.err and "files may be lost" in result.err
    assert not installs
    answer(True)
    assert cli("flash", "--image", "image").code == 0
    assert installs == [False]


def test_each_axis_that_loses_its_model_is_named(cli, desk):
    desk.init("pico", "--axes", "left,right")
    text = Path("rig.toml").read_text(encoding="utf-8")
    model = "[{}.model]\naccel_counts_per_s2 = 250_000\n".format
    desk.write_rig(text + model("left") + model("right"))
    desk.plug_in()
    desk.write_rig(text + model("left"))
    warning = cli("flash").err
    assert "[right.model]" in warning and "[left.model]" not in warning
    assert files_on(desk.board) == wanted()


def test_an_esp32_with_no_micropython_is_erased_only_by_consent(cli, desk, installs):
    desk.init("esp32")
    desk.plug_in(flashed=False)
    desk.cable.alter = lambda data: b""
    desk.board.run(0.01)
    desk.board.read(4096)
    Path("image").write_bytes(esp_bin())
    assert refused(cli("flash", "--image", "image", "--timeout", 1), "Erase everything")
    assert cli("flash", "--image", "image", "--timeout", 1, "--yes").code == 0
    assert installs == [True]


def test_a_pico_in_bootsel_mode_gets_micropython_first(cli, desk, installs, monkeypatch, tmp_path):
    assert refused(cli("flash", "--yes"), "hold BOOTSEL")
    Path("INFO_UF2.TXT").write_bytes(b"Board-ID: RPI-RP2\r\n")
    monkeypatch.setattr(boot_drive, "_mount_points", lambda: [tmp_path])
    Path("image").write_bytes(uf2())
    assert refused(cli("flash", "--image", "image"), "add --yes")
    assert cli("flash", "--image", "image", "--yes").code == 0
    assert installs == [False]
    assert files_on(desk.board) == wanted()


def test_a_wrong_image_is_refused_before_the_board_is_touched(cli, desk):
    Path("image").write_bytes(esp_bin())
    board = desk.plug_in()
    assert refused(cli("flash", "--image", "image"), "is for the esp32")
    assert board.time_s == 0


def test_flashing_a_virtual_board_forgets_its_position(cli):
    on_sim = "--port", "sim", "--rig", "gearmotor"
    assert cli("move", 100, *on_sim).code == 0
    assert "`bangbang move TARGET --port sim --rig gearmotor`" in cli("flash", *on_sim).out
    assert json.loads(cli("status", "--json", *on_sim).out)["position_counts"] == 0
