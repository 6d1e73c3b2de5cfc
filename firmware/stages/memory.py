"""Every word that the step keeps or reads, with its scale and its worst case.

As in the paper, the units are scaled so that full drive is an acceleration of one. "Q12" means
that the integer is the value times 2**12.
  force     Q12: ONE is full drive at stall
  speed     force times ticks, at most 2**28
  fine      speed times ticks >> fine_shift; an encoder count is 2**9 to 2**12 of these
  gap       counts, Q5
  rate      counts a tick, with FRACTION_BITS, under 2**30
  coarse    speed >> coarse_shift, under 2**16

The generator numbers each table's fields, and gives the numbers their names in capitals. The
first 32 words of a table are the quickest to reach.
"""

from __future__ import annotations

from typing import Annotated

from stages.port import Io

_Pair = Annotated[list[int], 2]  # for going backwards, then forwards

ONE = 4096
GAP_BITS = 5
DISTURBANCE_BITS = 15  # more than a force has, since it changes by little in a tick
FRACTION_BITS = 20
PACE_BITS = 29  # a clock that keeps up with the tick has a pace of 2**29
HEAT_BITS = 27  # 2**27 is the heat that stall current would reach in the end
LEAST_GAIN = 1536  # 0.375
TICK_MASK = 0x3FFFFFFF  # keeps the tick a small int, which Python reads without allocating
RECORD_BYTES = 12  # the count, the speed, and a sample's last word
LATE_WEIGHT = 7  # ticks on time that it takes to forgive a late one

# The guards, as bits of `tripped`.
SWITCH_OPEN = 1
OVERRUN = 2
REVERSED = 4
STALLED = 8
TOO_FAST = 16
OUT_OF_TRAVEL = 32
TIMED_OUT = 64
OVERHEATED = 128
GUARD_COUNT = 7


class State:
    """What changes from tick to tick."""

    command: Command  # these five are looked up afresh on each tick
    motor: Motor
    profile: Profile
    mode: Mode
    segment: Segment
    port: Io
    tick: int
    due_us: int
    position: int
    speed: int  # of the centre of mass
    offset: int  # fine: the count, less the centre's estimated position
    stretch: int  # fine: the centre's position, less the load's
    slip: int  # speed: the centre's, less the load's
    current: int  # force
    disturbance: int  # force, with DISTURBANCE_BITS: whatever the model leaves out
    gain: int  # Q12: the measured acceleration over the model's
    plan_speed: int
    plan: int  # fine: how far the model would have gone in this bang, at most 2**20
    gone: int  # fine: how far the machine has
    octave: int  # log2 of the scaled speed over 64, followed one step a tick
    anchor: int  # the count at which the shaft was last seen to move
    shortfall: int  # speed
    still_ticks: int
    opposed_ticks: int
    opposition: int  # speed
    rebound_ticks: int  # for which a shaft that has hit something may still rebound
    flat_out: int  # a mask: the last drive was at a limit, and had not changed sides
    heat: int  # with HEAT_BITS, under 2**31 since the current is under four times stall
    tripped: int  # the guards that fired
    drive: int
    effort: int  # force: the drive less the back-EMF, which the current follows
    reference: int  # a count
    reference_fraction: int  # of a count, with FRACTION_BITS
    reference_rate: int
    raw_count: int  # written by the decoder; it changes by less than 2**18 in a tick


class Command:
    """One motion. It is filled in while the step obeys the other, and so starts all at once."""

    mode_at: int
    segment_at: int
    elapsed_ticks: int  # of the clock, in this segment
    elapsed_fraction: int  # Q14
    pace: int  # with PACE_BITS: the share of a tick that the clock advances by
    dwell: int  # ticks for which the shaft has been near the target
    time_left: int  # before it times out, in calm ticks; at most 2**29
    has_rested: int  # a mask
    measuring: int  # a mask
    impacts_left: int
    lease_ticks: int  # or 0, for no lease
    stops_seen: int
    from_rest: int  # The first tick clears these three. A mask: forget any disturbance and stall.
    first_shortfall: int  # speed
    placing: int  # a mask: move the reference to `start`
    # The step only reads the rest.
    clock: Clock
    motor_at: int
    last_at: int  # the segment that holds the target
    start: int  # a count
    ending: int  # -1 to -4: which of a mode's successors it takes
    standing_load: int  # force: as calibrated, or as the last hold found it
    known_load: _Pair  # the same with DISTURBANCE_BITS: less what friction bears, and whole
    makes_up: int  # a mask: the limits are gentle enough to hide a fault
    breakaway: int  # Q6: the root of the force for a stuck shaft, per tick
    still_limit: int
    heading: int  # 1 or -1: the way of the bang that is measured,
    load: int  # and the load on it
    gain_min: int
    gain_max: int
    time_allowed: int  # the step does not read this: it is what a stop sets time_left to


class Segment:
    """A stretch of the reference at constant acceleration. Its times are the clock's."""

    next_at: int
    profile_at: int
    drains: int  # a mask: the time-out runs
    timed: int  # a mask: it ends
    last_tick: int  # after this tick,
    within: int  # or once the shaft is under this many counts from the goal
    goal: int  # a count
    tracked: int  # a mask: the law aims at the reference. If not, it aims at the goal.
    following_error: int  # counts, at most 2**24: with more, the shaft drags the reference along
    softening: int  # as a mode's softness
    rate: int  # at its start
    accel: int  # rate in a sixteenth of a tick, << accel_shift; under 2**30 over the segment
    accel_shift: int
    accel_force: int  # the same, as a force, under 2**16
    push: int  # force, open loop
    most_force: int  # of the reference's acceleration, less the slack
    per_force: int  # the surge that one unit of force gives, at most 2**15
    slack: int  # how much the surge may rise in a tick, at most 2**28
    gain_needed: int  # to brake as the segments do
    pace_per_gain: int  # at most 2**17: how much less gain lowers the highest pace


class Clock:
    """What the axes of one motion share."""

    stops: int  # any change of this brakes them all
    fatal_guards: int  # those that change it
    ticked: int  # the tick that last set the surge
    surge: int  # the change of pace on this tick, within 2**27
    least_asked: int  # the lowest that any axis has asked for the next


class Motor:
    """The constants of one machine."""

    count: int  # in fine units
    fine_shift: int
    fine_to_gap: int  # Q16
    speed_max: int
    coarse_shift: int  # brings speed_max within 2**16
    rate_shift: int
    rate_to_coarse: int  # Q14, after that shift
    coarse_to_speed: int  # 14 - coarse_shift
    back_emf: int  # force per coarse speed, Q14
    current_rate: int  # Q12: the share of its gap that the current closes in a tick
    drop: int  # force, under 9 ONE: the voltage that the bridge loses whenever current flows
    friction: int
    gear_friction: int  # Q12: more friction, as a share of the current
    angle_per_count: int  # a turn of the load's sine is 2**32
    angle_at_0: int
    load_amplitude: int  # force, at most 2**14
    spring: int  # Q12: the load's acceleration per stretch
    own_damping: int  # Q12: and per slip
    leverage: int  # Q6: the load's inertia over the motor's
    to_position: int  # the observer's gains, each under 2**14: Q12,
    to_speed: int  # and Q9
    gain_shift: int
    shortfall_noise: int  # speed
    beat_shift: int  # log2 of the ticks in a beat
    blocked_ticks: int
    rebound_limit: int
    opposed_limit: int
    opposition_ticks: int
    late_limit: int
    period_us: int
    overdue: int  # with less time left than this, the law is softened
    heat_shift: int  # log2 of the winding's time constant in ticks
    heat_max: int


class Profile:
    """The constants of one move, from its limits and its target. Each command has its own."""

    brake: _Pair  # force: the deceleration to plan for, at low speed
    curve_emf: int  # Q12: the share of the back-EMF that helps over the whole stop
    brake_emf: int  # Q12: the share that helps now
    scale_shift: int  # brings speed within 2**22, and the curve's factor within 2**14
    curve: int  # Q12: the curve's factor per unit of deceleration
    knee: int  # the scaled speed below which the law is linear, 2**6 to 2**13
    per_knee: int  # Q22
    stiffness: int  # Q10
    textbook_force: int
    lag_ticks: int  # Q6
    spring_lag_ticks: int  # Q6
    damping: int  # Q12: force per slip
    lead: int  # gap per coarse speed, << lead_shift
    lead_shift: int
    keeps_up: int  # a mask; without it, the shaft trails a reference by the law's look-ahead
    speed_limit: int
    speed_limit_shift: int
    overspeed: int
    asked_accel: int
    accel_limit: int  # the same, or lower for a short move
    current_limit: int
    drive_limit: int
    window: int  # fine: how much of the first bang to measure
    lowest: int
    highest: int
    watched_inputs: int
    guards: int
    overdue_softness: int
    # The step does not read the rest. They let a move be planned in integers.
    horizon: int  # ticks, Q4
    top_pace: int  # counts in 4096 ticks at top speed
    root_ticks: int  # to cross one count from rest
    head_start: int  # speed: the shortfall with which a move leaves rest
    trail_ticks: int  # the look-ahead, if it is shared with other axes
    creep_rate: int  # the speed limit as a reference's rate, if it is too low for the estimate


class Mode:
    """One mode of the state machine."""

    # Once near the target for dwell_ticks, one for each ending; then while near; then otherwise.
    next: Annotated[list[int], 6]
    on_stop: int
    on_lapse: int  # of the lease
    on_fault: int
    far_counts: int  # near is under this distance and this speed
    far_speed: int
    dwell_ticks: int
    state: int
    armed: int  # masks: guards can trip,
    springy: int  # the load's swing is estimated,
    aimed: int  # the segments go on; if not, the target follows the shaft,
    leased: int  # the lease runs,
    open_loop: int  # the segment's push is the drive,
    powered: int  # the drive bears the load,
    sliding: int  # and friction,
    steered: int  # and obeys the law,
    gentle: int  # within a short move's lower limit on acceleration
    softness: int  # halves the law's bandwidth this many times
    to_disturbance: int  # the observer's gain for it, under 2**14
    to_load: int  # the share of the law's force that joins it each tick, Q15, under 2**14
    relaxed: int  # a mask: friction is left to bear a light load
    trusted_within: int  # the disturbance is taken to be the known load, if it is this near it
    close_gap: int  # within this, the shaft is not compared with the model
    rests: int  # a mask: the move is over
    drain: int  # the time left that a restless tick costs
    time_left_max: int
