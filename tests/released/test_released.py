"""What each release made, and what its manual named, still works.

Each folder here was made by the commit that it is named after, or run by it. Never edit those
files to pass. A release's names.json has only what was new in it.
"""

import csv
import importlib
import inspect
import json
import re
from functools import reduce
from pathlib import Path

import pytest

import bangbang_host as bb
from bench.whole_board import Trial

FIRST, SECOND = "8d346a8", "4a5d343"
BOTH = pytest.mark.parametrize("release", [FIRST, SECOND])


def kept(name):
    return Path(name).read_text(encoding="utf-8")


def named(kind):
    """Each release's names of this kind, as a test's `release`, `name` and `words`."""
    cases = []
    for release in FIRST, SECOND:
        names = json.loads(kept(Path(__file__).parent / release / "names.json"))[kind]
        cases += [pytest.param(release, *pair, id=f"{release} {pair[0]}") for pair in names.items()]
    return pytest.mark.parametrize(("release", "name", "words"), cases)


def assert_prints_as_it_did(printed, name):
    """Positions may differ within the band."""
    for word, was in zip(printed.split(), kept(name).split(), strict=True):
        assert word == was or (abs(int(was)) > 100 and abs(int(word) - int(was)) <= 2), printed


@BOTH
def test_the_stored_settings_are_still_those_of_the_rig_file(on):
    stored = json.loads(kept("bangbang.json"))
    for settings, rig in zip(stored.get("axes", [stored]), on.rig.axes, strict=True):
        axis = bb.Axis(on.port, rig)
        assert axis.status().fingerprint == settings["fingerprint"]
        assert bb.validate(axis.move_to("1 rev")).passed


@pytest.mark.parametrize("release", [SECOND])
def test_stored_settings_with_a_step_input_and_every_term_of_the_model_still_serve():
    with Trial(bb.load_rig("stepper.toml")) as on:
        on.board.files.put("/bangbang.json", Path("stepper.json").read_bytes())
        assert on.axis.status().fingerprint == json.loads(kept("stepper.json"))["fingerprint"]
        on.wiring.steps += 40
        on.axis.sleep(0.3)
        assert (on.axis.position, on.axis.fault) == (pytest.approx(100, abs=3), None)


@pytest.mark.parametrize("release", [SECOND])
def test_the_run_file_with_several_axes_opens_whole_and_passes():
    runs, rig = bb.read_runs("run.csv"), bb.load_rig("rig.toml")
    rows = list(csv.DictReader(line for line in kept("run.csv").splitlines() if line[0] != "#"))
    for (name, run), axis in zip(runs.items(), rig.axes, strict=True):
        own = [
            (int(row["tick"]), int(row["position_counts"])) for row in rows if row["axis"] == name
        ]
        assert own == list(zip(run.tick, run.position_counts, strict=True))
        assert (name, run.info.model) == (axis.axis, axis.model)
    assert [(move.target_counts, move.speed_counts_per_s) for move in runs["right"].moves[:4]] == [
        (-100, 0),
        (0, 2000),
        (56, -1500),
        (-38, 500),
    ]
    verdict = bb.validate(runs)
    assert verdict.passed and len(verdict.lines) == 1
    times_s = [move.settling_time_s for move in verdict.axes["right"].moves]
    assert times_s == pytest.approx([0.05625, 0.039, 0.001, 0], abs=5e-4)
    bb.write_run(runs, "again.csv")
    assert notes("again.csv") == notes("run.csv")


def notes(name):
    return set(re.findall(r"^# (?:bangbang|model|move|note).*", kept(name), re.M))


@pytest.mark.parametrize("release", [FIRST])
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


@BOTH
def test_the_board_program_runs(on):
    assert_prints_as_it_did(on.run_program(kept("board_program.py")), "board_program.txt")


@BOTH
def test_the_laptop_script_runs(capsys):
    exec(kept("laptop_script.py"), {})
    assert_prints_as_it_did(capsys.readouterr().out, "laptop_script.txt")
    assert all(Path(name).stat().st_size for name in ("move.png", "turned.csv", "report.html"))


@named("flags")
def test_every_flag_is_still_there(cli, name, words):
    assert set(words.split()) <= set(re.findall(r"--[a-z-]+", cli(name, "--help").out))


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for each in value for key in keys(each, prefix)}
    pairs = value.items() if isinstance(value, dict) else ()
    return {key for name, each in pairs for key in (prefix + name, *keys(each, f"{prefix}{name}."))}


@named("json")
def test_every_json_key_is_still_there(cli, name, words):
    result = cli(*name.split(), "--json")
    assert result.code == 0, result.err
    assert set(words.split()) <= keys(json.loads(result.out))


@BOTH
def test_every_python_name_and_argument_is_still_there():
    for path, arguments in json.loads(kept("names.json"))["python"].items():
        module = "bangbang_host.theory" if ".theory." in path else "bangbang_host"
        *outer, name = path.removeprefix(f"{module}.").split(".")
        owner = reduce(getattr, outer, importlib.import_module(module))
        assert hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ()), path
        if arguments:
            signature = inspect.signature(getattr(owner, name))
            signature.bind_partial(**dict.fromkeys(arguments.split()))
            in_order = [each for each in signature.parameters if each in arguments.split()]
            assert in_order == arguments.split()[: len(in_order)], path
