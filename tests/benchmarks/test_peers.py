import math

import numpy as np
import pytest

pytest.importorskip("ruckig")
pytest.importorskip("simple_pid")

from bench.harness import Bench
from bench.machines import Machine
from bench.score import Score
from bench.truth import true_model
from benchmarks.peers import DOCS, batch, compare, contest, present, tuner
from benchmarks.peers.contest import MACHINES
from benchmarks.peers.laws import LIBRARIES, PEERS, RATE_HZ, Known, Peer


@pytest.mark.parametrize("name", PEERS)
def test_the_tuner_sees_what_the_libraries_and_the_machines_do(name, monkeypatch):
    monkeypatch.setattr(contest, "watched_ticks", lambda *_: 200)
    peer, saved = PEERS[name], [tuner.saved_gains()[name][each] for each in MACHINES]
    machines = [machine.physics for machine in MACHINES.values()]
    assert all(gains.keys() == peer.bounds.keys() for gains in saved)
    gains = {key: np.array([each[key] for each in saved]) for key in peer.bounds}
    known = Known(*np.array([Known.of(true_model(physics)) for physics in machines]).T)
    step = peer.law(gains, known, np.full(len(machines), -200.0), batch.TWINS)
    positions, drives = batch.run(step, machines, 1, 200, exact=True)
    for column, physics in enumerate(machines):
        trace = contest.peer_move(peer, saved[column], physics, -200).trace
        position, drive = trace.position_counts, trace.drive
        assert positions[:, column] == pytest.approx(position, abs=1e-3)
        assert drives[:, column] == pytest.approx(drive, abs=1e-3)
        assert np.abs(drive).max() <= 1


@pytest.mark.parametrize("move", [(50, 4e4, 2e6, 3e6), (5_000, 95_241.3, 2_931_670, 2_548_980)])
@pytest.mark.parametrize("slower", [1, 10])
def test_the_twin_trapezoid_is_ruckigs(move, slower):
    move = move[0], move[1] / slower, *move[2:]
    real, twin = LIBRARIES.trapezoid(*move), batch.TWINS.trapezoid(*move)
    for time_s in -0.01, *np.geomspace(1e-4, 2, 60):
        assert twin(time_s) == pytest.approx(real(time_s), abs=1e-6)


def test_a_peer_gets_the_firmwares_machine_encoder_and_delay():
    physics = MACHINES["belt-cart"].physics
    bench = Bench(physics, rate_hz=RATE_HZ)
    bench.start(200)
    trace, counts = bench.run(0.1), []

    def replay(count):
        counts.append(count)
        return trace.drive[min(len(counts), 200) - 1]

    replayed = contest.peer_move(Peer(lambda *_: replay, {}), {}, physics, 200).trace
    assert replayed.position_counts[:200] == pytest.approx(trace.position_counts, abs=1e-9)
    assert counts[:200] == list(np.rint(trace.position_counts))


@pytest.mark.parametrize("name", ["geared-wheel", "arm", "gearmotor"])
def test_every_controller_settles_soon(name):
    results = compare(name, true_model(MACHINES[name].physics), [60])
    assert list(results) == ["bangbang", *PEERS]
    assert all(0.8 < move.ratio(0) < 2 for (move,) in results.values())


def test_the_search_finds_each_machines_own_lowest_cost():
    chance, lowest = np.random.default_rng(0), np.array([[0.2, 0.9, 0.5], [0.7, 0.1, 0.0]])
    places = tuner._evolve(
        lambda tried: np.abs(tried - lowest[:, None]).sum(axis=-1),
        chance.random((2, 48, 3)),
        40,
        chance,
    )
    assert places[:, 0] == pytest.approx(lowest, abs=0.01)


def test_tuning_finds_quick_gains(monkeypatch):
    for name, value in ("_ROUGH_GENERATIONS", 5), ("_MORE_A_GAIN", 0), ("_EXACT_GENERATIONS", 0):
        monkeypatch.setattr(tuner, name, value)
    monkeypatch.setattr(Machine, "distances_counts", (200,))
    peer, machine = PEERS["PID"], MACHINES["cart"]
    (gains,) = tuner.tune(peer, [machine])
    assert contest.peer_move(peer, gains, machine.physics, 200).ratio(0) < 1.5


def results(ours, theirs):
    return {name: {"ours": [ours] * 2, "theirs": [theirs]} for name in MACHINES}


def scored(ratio, load_ratio, overshoot_counts, hunts):
    return Score(1, ratio, load_ratio, math.inf, overshoot_counts, hunts, not hunts, "", None)


GOOD = scored(1.05, 1.5, 0.0, False)
PRACTISED = results(GOOD, scored(0.99, 1.2, 2.0, False))
NEW = results(GOOD, scored(math.inf, math.inf, 1234.0, True))


def test_the_tables_show_who_wins_and_who_fails():
    built, _, motor, _ = (
        [" ".join(line.replace("|", " ").split()) for line in table.splitlines()[2:]]
        for table in present.tables(PRACTISED, NEW).values()
    )
    assert built[0] == "Practised ours 1.05 (1.05) 1.50 (1.50) 0.0 (0.0) 0 18 of 18"
    assert built[3] == "theirs never (never) never (never) 1,234.0 (1,234.0) 9 0 of 9"
    assert motor[0] == "geared-wheel **1.05 (1.05)** never (never)"


def test_moves_that_failed_can_be_drawn(tmp_path):
    present.draw(PRACTISED, NEW, tmp_path / "peers.png")
    assert (tmp_path / "peers.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("marker", present.tables(PRACTISED, NEW))
def test_only_one_table_of_the_page_is_rewritten(tmp_path, marker):
    text, page = (DOCS / "comparison.md").read_text(encoding="utf-8"), tmp_path / "page.md"
    page.write_text(text, encoding="utf-8")
    for table in "old", "new":
        present.rewrite(page, marker, table)
    opening, closing = f"<!-- {marker} -->", f"<!-- /{marker} -->"
    before, after = text.split(opening)[0], text.split(closing)[1]
    assert page.read_text("utf-8") == f"{before}{opening}\n\nnew\n\n{closing}{after}"
    page.write_text("no markers")
    with pytest.raises(ValueError, match=opening):
        present.rewrite(page, marker, "new")
    assert page.read_text() == "no markers"
