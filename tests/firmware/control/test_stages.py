"""Each stage alone, as plain Python, at the edges that a whole move seldom shows."""

import itertools
import math
from importlib import import_module
from types import SimpleNamespace

import pytest

from bangbang_host.virtual.micropython.viper import signed
from stages import arithmetic, law, limits, memory, reference, runaway, sequence
from stages.memory import ONE

# The package has functions of these two names too.
estimate, guard = import_module("stages.estimate"), import_module("stages.guard")
YES, NO = -1, 0
FULL_PACE, ONE_RATE = 1 << memory.PACE_BITS, 1 << memory.FRACTION_BITS
FAR = 100 << memory.GAP_BITS


class Table(SimpleNamespace):
    """Like the step's memory, it starts as zeros."""

    def __getattr__(self, name):
        if name not in ("command", "clock", "segment", "motor", "profile", "mode", "port"):
            return 0
        setattr(self, name, Table())
        return getattr(self, name)


@pytest.fixture
def s(monkeypatch):
    real = {"wrapped": signed, "table_at": lambda _, at: at, "words_at": lambda word: [word]}
    for name, function in real.items():
        monkeypatch.setattr(arithmetic.primitives, name, function, raising=False)
    return Table(command=Table(known_load={NO: 0}))


def ticks_until(trips, most=1000):
    return next((tick for tick in range(1, most) if trips()), None)


def test_the_arithmetic_does_what_its_names_say(s):
    a = arithmetic
    for x, limit in itertools.product([*range(-9, 10), 2**29, -(2**29)], (0, 1, 6)):
        assert (a.is_negative(x), a.is_nonzero(x)) == (-(x < 0), -(x != 0))
        assert a.is_under(x, limit) == -(x < limit)
        assert (a.choose(YES, x, limit), a.choose(NO, x, limit)) == (x, limit)
        assert (a.negated_if(YES, x), a.negated_if(NO, x)) == (-x, x)
        assert (a.size(x), a.at_most(x, limit)) == (abs(x) - (x < 0), min(x, limit))
        assert (a.at_most_0(x), a.at_least_0(x)) == (min(x, 0), max(x, 0))
        assert a.between(x, -3, limit) == max(-3, min(x, limit))
        assert a.clamp(x, limit) == max(-limit, min(x, limit))
        assert a.clamp_size(x, limit) == max(-limit - 1, min(x, limit))
    assert (a.is_negative(2**31 - 1), a.is_negative(-(2**31))) == (NO, YES)


# The guards


@pytest.mark.parametrize(("every", "trips"), [(1, True), (7, True), (8, False)])
def test_lateness_trips_if_over_one_tick_in_eight_is_half_a_period_late(s, every, trips):
    s.motor.period_us, s.motor.late_limit = 500, 70
    late_us = itertools.cycle([251, *[250] * (every - 1)])
    tick = ticks_until(lambda: guard._keeps_coming_late(s, next(late_us)))
    assert tick == 11 if every == 1 else bool(tick) == trips


def test_ticks_on_time_are_not_saved_up_against_late_ones(s):
    s.motor.period_us, s.motor.late_limit = 500, 70
    assert ticks_until(lambda: guard._keeps_coming_late(s, 0)) is None
    assert ticks_until(lambda: guard._keeps_coming_late(s, 400)) == 11


@pytest.mark.parametrize("lowest", [-50, 2**31 - 20])
def test_the_travel_includes_its_ends_even_across_the_wrap(s, lowest):
    s.profile.lowest, s.profile.highest = lowest, signed(lowest + 100)
    for along, outside in (-1, YES), (0, NO), (100, NO), (101, YES):
        s.position = signed(lowest + along)
        assert guard._has_left_its_travel(s) == outside


@pytest.mark.parametrize(
    ("rests", "accel", "ticks"),
    [(NO, 0, 11), (YES, ONE // 8 - 1, None), (YES, ONE // 8, 11), (YES, -ONE, 11)],
)
def test_the_time_left_drains_in_a_move_and_in_a_restless_hold(s, rests, accel, ticks):
    s.mode.rests, s.mode.drain, s.mode.time_left_max = rests, 9, 100
    s.command.time_left, s.segment.drains = 80, YES
    assert ticks_until(lambda: guard._has_timed_out(s, Table(accel=accel))) == ticks
    assert s.command.time_left == (-8 if ticks else 100)


def test_a_set_speed_neither_drains_the_time_left_nor_adds_to_it(s):
    s.mode.drain, s.mode.time_left_max, s.command.time_left = 9, 100, 80
    assert ticks_until(lambda: guard._has_timed_out(s, Table())) is None
    assert s.command.time_left == 80


def test_a_shaft_that_has_rested_is_judged_as_a_hold_while_it_is_fetched_back(s):
    s.mode.drain, s.mode.time_left_max, s.command.has_rested, s.segment.drains = 9, 100, YES, YES
    assert ticks_until(lambda: guard._has_timed_out(s, Table())) is None


@pytest.mark.parametrize("current", [ONE // 2, -ONE // 2])
def test_heat_trips_when_a_winding_with_that_time_constant_would_reach_its_limit(s, current):
    s.current, s.motor.heat_shift = current, 8
    s.motor.heat_max = round(0.4**2 * 2**memory.HEAT_BITS)
    expected = -256 * math.log(1 - 0.4**2 / 0.5**2)
    assert ticks_until(lambda: guard._is_too_hot(s)) == pytest.approx(expected, abs=1)


def sound(s):
    """A state in which no guard trips."""
    s.command.time_left = s.mode.time_left_max = s.profile.overspeed = 100
    s.profile.guards = s.mode.armed = YES


@pytest.mark.parametrize(
    ("bit", "state", "motion"),
    [
        (0, {}, {"pace": 100}),
        (memory.TOO_FAST, {}, {"pace": 101}),
        (memory.OUT_OF_TRAVEL, {"position": 1}, {}),
        (memory.TIMED_OUT, {"command": Table(time_left=-2)}, {}),
        (memory.OVERRUN, {"port": Table(lateness=9)}, {}),
        (memory.OVERHEATED, {"current": ONE}, {}),
        (memory.STALLED, {"flat_out": YES}, {}),
        (memory.STALLED | memory.TOO_FAST, {"flat_out": YES}, {"pace": 101}),
    ],
)
def test_each_guard_latches_its_own_bit_if_it_is_armed_and_chosen(s, bit, state, motion):
    for armed, chosen, before in (YES, YES, 0), (NO, YES, 0), (YES, ~bit, 0), (YES, YES, 0xFF):
        s = Table()
        sound(s)
        vars(s).update(state, tripped=before)
        s.mode.armed, s.profile.guards = armed, chosen
        guard.guard(s, Table(**motion), 0, 0)
        assert s.tripped == bit & armed & chosen | before


@pytest.mark.parametrize("start", [0, 2**31 - 1])
def test_a_count_that_toggles_is_still_and_one_that_creeps_is_not(s, start):
    def is_still(counts):
        s.position = signed(start + counts)
        return runaway._is_still(s)

    s.anchor = start
    assert [is_still(counts) for counts in (1, 0, -1, 0, 1)] == [YES] * 5
    assert [is_still(counts) for counts in (2, 3, 4, 3, 1)] == [NO, YES, NO, YES, NO]


def stuck(s):
    s.command.still_limit, s.command.breakaway, s.mode.close_gap = 20, 64, 2 << memory.GAP_BITS
    s.motor.shortfall_noise = 1000
    s.motor.blocked_ticks = 1000


@pytest.mark.parametrize(
    ("flat_out", "correction", "gap", "ticks"),
    [
        (YES, 0, 0, 21),
        (NO, 0, FAR, None),
        (NO, -100, FAR, 31),  # ten of them to show above the noise
        (NO, 100, -FAR, 31),
        (NO, -100, 2 << memory.GAP_BITS, None),
    ],
)
def test_a_stall_needs_a_reason_to_expect_motion(s, flat_out, correction, gap, ticks):
    stuck(s)
    s.flat_out, motion = flat_out, Table(correction=correction)
    assert ticks_until(lambda: runaway.compare_with_model(s, motion, gap)[0]) == ticks


def test_a_suspect_shaft_stays_so_until_it_moves_or_is_near(s):
    stuck(s)
    for gap, moved, after in (FAR, 0, 6), (FAR, 2, 0), (0, 0, 0):
        s.still_ticks, s.position = 5, s.position + moved
        runaway.compare_with_model(s, Table(), gap)
        assert s.still_ticks == after


@pytest.mark.parametrize(
    ("gap", "shortfall", "way"), [(FAR, -9, 1), (-FAR, 9, -1), (0, 9, 1), (0, -9, -1)]
)
def test_the_breakaway_grows_towards_the_target_or_in_a_stop_as_it_was_going(
    s, gap, shortfall, way
):
    stuck(s)
    s.mode.close_gap, s.shortfall, s.flat_out = -1, shortfall, YES
    forces = [runaway.compare_with_model(s, Table(), gap)[1] for _ in range(4)]
    assert forces == [way * root**2 for root in (1, 2, 3, 4)]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("makes_up", [YES, NO])
def test_a_shortfall_beyond_the_noise_is_made_up_over_a_beat_and_only_once(s, way, makes_up):
    stuck(s)
    s.command.breakaway, s.motor.beat_shift, s.command.makes_up = 0, 2, makes_up
    first = runaway.compare_with_model(s, Table(correction=-way * 5000), FAR)[1]
    later = sum(runaway.compare_with_model(s, Table(), FAR)[1] for _ in range(50))
    assert first == pytest.approx(way * 1000 & makes_up, abs=1)
    assert first + later == pytest.approx(way * 4000 & makes_up, abs=50)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("unexplained", "current", "flat_out", "ticks"),
    [
        (-1510, 1000, YES, 11),
        (-1490, 1000, YES, None),
        (-2000, 1000, NO, None),
        (2000, 1000, YES, None),
        (-2000, 2800, YES, 11),
        (-2000, 2860, YES, None),  # as in weak braking from speed
    ],
)
def test_reversed_is_a_force_against_most_of_the_drive_and_of_the_current(
    s, way, unexplained, current, flat_out, ticks
):
    s.drive, s.current, s.flat_out, s.motor.opposed_limit = way * 1000, way * current, flat_out, 10
    for _ in range(20):  # good ticks are not saved up
        runaway._is_reversed(s, 0, YES)
    assert ticks_until(lambda: runaway._is_reversed(s, way * unexplained, YES)) == ticks


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("change", "force", "ticks"),
    [
        ("", 1350, None),
        ("", 1450, 49),
        ("", 2000, 8),
        ("sliding", 2000, None),
        ("free", 2000, None),
    ],
)
def test_opposing_force_adds_up_beyond_what_a_load_could_explain(s, way, change, force, ticks):
    s.drive, s.profile.drive_limit, s.profile.current_limit = way * 1000, ONE, 1600
    s.motor.opposition_ticks, s.command.makes_up, s.mode.sliding = 3, YES, -(change != "sliding")
    found = ticks_until(lambda: runaway._keeps_opposing(s, -way * force, -(change != "free")))
    assert found == pytest.approx(ticks, abs=1)
    s.command.makes_up = NO
    assert not runaway._keeps_opposing(s, -way * 10**6, YES)


@pytest.mark.parametrize(("flat_out", "known", "trips"), [(YES, 0, 1), (YES, 1, 0), (NO, 0, 0)])
def test_a_load_is_no_sign_of_swapped_leads_if_it_was_known_or_is_borne(s, flat_out, known, trips):
    s.drive, s.flat_out, s.profile.drive_limit, s.profile.current_limit = 1000, flat_out, ONE, ONE
    s.command.makes_up = s.mode.sliding = YES
    motion = Table(thrust=900, accel=-700, correction=-400, outside=-2000, known_load=-2000 * known)
    assert runaway._runs_against_the_drive(s, motion) == -trips


def test_an_impact_is_forgiven_for_a_while_and_only_so_often(s):
    s.drive, s.command.impacts_left, s.motor.rebound_limit = -1000, 2, 3
    for s.opposed_ticks, force in (2, ONE), (3, 2250 + ONE // 32 - 9):
        assert runaway._is_free(s, force) == YES
    free = [runaway._is_free(s, 2250 + ONE // 32 + 9) for _ in range(10)]
    assert free == [NO, NO, NO, YES, NO, NO, NO, YES, YES, YES]


@pytest.mark.parametrize(
    ("still_ticks", "flat_out", "free"), [(8, YES, YES), (9, NO, YES), (9, YES, NO)]
)
def test_a_shaft_that_stands_still_flat_out_is_blocked(s, still_ticks, flat_out, free):
    s.still_ticks, s.flat_out = still_ticks, flat_out
    s.motor.blocked_ticks, s.motor.rebound_limit = 8, 3
    assert runaway._is_free(s, 0) == free


# Modes, the law and the limits


def mode(**more):
    after = {0: 10, -1: 11, -2: 12, -3: 15}
    return Table(next=after, on_lapse=13, on_fault=14, far_counts=3, far_speed=10, **more)


def next_mode(s, table, ahead=0, pace=0, ending=-1):
    s.mode, s.command.ending = table, ending
    sequence.choose_mode(s, Table(pace=pace), Table(ahead=ahead))
    return ("far", "near", "done", "abandoned", "fault", "done otherwise")[s.mode - 10]


def test_a_mode_ends_after_an_unbroken_stay_near_the_target(s):
    table = mode(dwell_ticks=2)
    stays = (2, 9), (-2, 9), (3, 0), (0, 0), (0, 0), (0, 0), (0, 0), (-3, 0), (0, 10)
    found = [next_mode(s, table, *each) for each in stays]
    assert found == ["near", "near", "far", "near", "near", "done", "near", "far", "far"]
    assert next_mode(s, mode(), ending=-2) == "done otherwise"
    s.segment.tracked = YES
    assert next_mode(s, mode()) == "near"


def test_a_lapsed_lease_overrules_the_table_and_a_guard_overrules_both(s):
    s.command.lease_ticks = 3
    found = [next_mode(s, mode(leased=YES), 9) for _ in range(5)]
    assert found == ["far", "far", "abandoned", "far", "far"]
    s.command.lease_ticks = 1
    assert (next_mode(s, mode(leased=NO), 9), s.command.lease_ticks) == ("far", 0)
    s.command.lease_ticks, s.tripped = 1, memory.SWITCH_OPEN
    assert next_mode(s, mode(leased=YES)) == "fault"


def test_no_lease_does_not_count_down(s):
    assert (next_mode(s, mode(leased=YES), 9), s.command.lease_ticks) == ("far", 0)


def on_segments(s, monkeypatch, *segments):
    """Each leads to the next, and the last to itself."""
    for at, segment in enumerate(segments):
        segment.next_at = min(at + 1, len(segments) - 1)
    monkeypatch.setattr(arithmetic.primitives, "table_at", lambda _, at: segments[at])
    s.mode.aimed, s.command.last_at, s.command.pace = YES, len(segments) - 1, FULL_PACE


def gaps(s, ticks):
    return [reference.advance_reference(s).gap / 2**memory.GAP_BITS for _ in range(ticks)]


@pytest.mark.parametrize("way", [1, -1])
def test_the_reference_moves_by_fractions_and_waits_at_its_following_error(s, monkeypatch, way):
    s.position = s.reference = 2**31 - 2
    endless = Table(tracked=YES, following_error=3, rate=way * 3 * ONE_RATE // 4)
    on_segments(s, monkeypatch, endless, Table(goal=signed(s.position + 999)))
    s.tick = s.command.clock.ticked
    found = gaps(s, 40)
    assert found[:4] == [way * 0.75, way * 1.5, way * 2.25, way * 3]
    assert max(map(abs, found)) < 4
    endless.goal, endless.within = s.position - 4, 5
    assert gaps(s, 2)[1] == 999


@pytest.mark.parametrize("slower", [1, 2, 8])
def test_a_segment_covers_its_distance_at_any_pace(s, monkeypatch, slower):
    """From 0 to 4 counts a tick in 100 ticks is 200 counts."""
    ramp = Table(tracked=YES, timed=YES, following_error=999, last_tick=99, accel_shift=7)
    ramp.accel = round((4 * ONE_RATE << 7) / (16 * 100))
    on_segments(s, monkeypatch, ramp, Table(goal=-7))
    s.command.pace //= slower
    *_, end, after = gaps(s, 100 * slower + 1)
    assert (end, after) == (pytest.approx(200, abs=0.1), -7)


def test_a_stop_drops_the_segments_and_the_target_follows_the_shaft(s, monkeypatch):
    last = Table(goal=999)
    on_segments(s, monkeypatch, Table(tracked=YES, following_error=9, rate=ONE_RATE), last)
    s.mode.aimed, s.position = NO, 5
    assert (gaps(s, 1), s.command.segment_at, last.goal) == ([0], 1, 5)


def test_every_axis_gets_the_least_surge_that_any_asked_for_on_the_tick_before():
    clock = Table()
    axes = [Table(command=Table(clock=clock, pace=FULL_PACE // 2), gain=ONE) for _ in range(3)]
    surges = []
    for tick, unmet in enumerate([(0, 0, 0), (0, 130, 0), (0, 0, 0)], 1):
        for s, force in zip(axes, unmet, strict=True):
            s.tick, s.segment = tick, Table(slack=100, per_force=1, most_force=ONE)
            surges.append(reference._set_surge(s))
            reference.ask_for_pace(s, Table(), force)
    assert surges == [0] * 3 + [100] * 3 + [70] * 3


@pytest.mark.parametrize(
    ("pace", "unmet", "force", "gain", "surge"),
    [
        (0.5, 0, 900, ONE, 100 * 2**15),
        (0.5, 0, 1050, ONE, 50 * 2**15),  # near the limit on acceleration
        (1.0, 0, 0, ONE, 0),
        (0.0, 10**7, 0, ONE, 0),
        (0.5, 10**7, 0, ONE, -(2**26)),
        (1.0, 0, 0, ONE // 2, -(2**26)),  # too heavy to brake at full pace
    ],
)
def test_the_pace_that_an_axis_asks_for(s, pace, unmet, force, gain, surge):
    s.segment = Table(slack=100 << 15, per_force=1 << 15, most_force=1000)
    s.segment.gain_needed, s.segment.pace_per_gain = ONE, 1 << 17
    s.command.pace, s.gain, s.command.clock.least_asked = int(pace * FULL_PACE), gain, FULL_PACE
    reference.ask_for_pace(s, Table(force=force), unmet)
    assert s.command.clock.least_asked == surge


@pytest.mark.parametrize("speed", [0, 1, 16_383, 16_384, 2**22 - 1])
@pytest.mark.parametrize("gap", [0, -1, 16_385, 2**29, -(2**29)])
def test_f_is_exact(speed, gap):
    f = law.switching_function(speed, gap, 16_001)
    assert (f.high * 2**14 + f.low, 0 <= f.low < 2**14) == (speed**2 - 16_001 * gap, True)


def steered(s):
    s.mode.steered = s.mode.powered = s.mode.gentle = YES
    s.profile.speed_limit, s.profile.drive_limit, s.command.time_left = 10**6, ONE, 1
    s.profile.accel_limit = s.profile.asked_accel = s.profile.current_limit = 16 * ONE


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("limit", "value", "drive", "flat_out"),
    [
        ("accel_limit", 100, 600, NO),
        ("asked_accel", 100, 3500, NO),  # which is for the modes that are not gentle
        ("current_limit", 1000, 1500, YES),
        ("drive_limit", 2000, 2000, YES),
        ("speed_limit", 540, 540, NO),
    ],
)
def test_each_limit_cuts_the_drive_and_only_two_leave_it_flat_out(
    s, way, limit, value, drive, flat_out
):
    steered(s)
    s.speed, s.motor.back_emf, s.drive = way * 500, 1 << 14, way
    setattr(s.profile, limit, value)
    _, unmet = limits.set_drive(s, Table(), way * 3000, 0)
    assert unmet == pytest.approx(way * (3500 - drive), abs=1)
    assert (s.drive, s.effort) == pytest.approx((way * drive, way * (drive - 500)), abs=1)
    assert s.flat_out == flat_out


def test_a_drive_that_has_just_changed_sides_is_not_flat_out(s):
    steered(s)
    s.drive = -5
    flat_out = []
    for _ in range(2):
        limits.set_drive(s, Table(), 2 * ONE, 0)
        flat_out.append(s.flat_out)
    assert flat_out == [NO, YES]


def test_an_overdue_move_gets_leeway_on_its_acceleration(s):
    steered(s)
    s.profile.accel_limit, s.motor.friction, s.motor.overdue = 40, 400, 2
    assert limits.set_drive(s, Table(), ONE, 0)[0] == 40 + 400 + ONE // 16


@pytest.mark.parametrize(("extra", "drive"), [(0, -100), (511, 411), (512, 512), (-600, -600)])
def test_damping_gives_way_to_a_guard_that_is_pushing(s, extra, drive):
    steered(s)
    s.slip, s.profile.damping = 200, ONE // 2
    limits.set_drive(s, Table(), 0, extra)
    assert s.drive == drive


@pytest.mark.parametrize(
    ("drive", "effort", "is_steered", "output"),
    [
        (900, 1, YES, 1000),
        (900, -1, YES, 800),
        (-50, 9, YES, 50),
        (0, -9, YES, 0),
        (9, -9, NO, 109),
    ],
)
def test_the_bridges_drop_is_added_on_the_side_of_the_current(s, drive, effort, is_steered, output):
    s.drive, s.effort, s.mode.steered, s.motor.drop = drive, effort, is_steered, 100
    assert limits.make_up_drop(s) == output


def test_the_load_by_position_is_a_sine(s):
    s.motor.angle_per_count, s.motor.angle_at_0, s.motor.load_amplitude = 2**32 // 360, 2**30, 2**14
    for s.position in range(-400, 400, 7):
        expected = 2**14 * math.cos(math.radians(s.position))
        assert estimate._load_here(s) == pytest.approx(expected, abs=0.002 * 2**14)


@pytest.mark.parametrize("way", [1, -1])
def test_the_estimated_speed_stops_at_its_bound(s, way):
    s.speed, s.motor.speed_max = way * 990, 1000
    assert estimate._add_to_speed(s, way * 5) == pytest.approx(995, abs=1)
    assert estimate._add_to_speed(s, way * 50) == 1000
    assert s.speed == pytest.approx(way * 1000, abs=1)


@pytest.mark.parametrize(("load", "current", "accel"), [(-300, 100, 0), (-300, -300, -200)])
def test_friction_holds_a_shaft_until_load_and_current_together_beat_it(s, load, current, accel):
    s.disturbance, s.current, s.gain = load << memory.DISTURBANCE_BITS, current, ONE
    s.motor.friction = 400
    assert estimate.estimate(s, 0).accel == accel


@pytest.mark.parametrize(("learned", "kept"), [(1050, 1000), (950, 1000), (1200, 1200), (-9, -9)])
def test_a_known_load_is_trusted_unless_the_learned_one_is_far_from_it(s, learned, kept):
    s.disturbance, s.command.known_load, s.mode.trusted_within = learned, {NO: 1000}, 100
    estimate._learn_disturbance(s, 0)
    assert s.disturbance == kept


@pytest.mark.parametrize(("gain", "share"), [(0.5, 0.5), (1, 1), (1.5, 1.25)])
def test_braking_counts_on_only_half_of_a_gain_above_the_models(s, gain, share):
    s.gain, s.profile.curve = int(gain * ONE), ONE
    assert law._twice_the_braking(s, 1000, 0) == 1000 * share
