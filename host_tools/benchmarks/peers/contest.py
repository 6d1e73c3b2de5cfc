"""The machines, and one move from rest by a peer, scored as the firmware's is."""

from bangbang_host.rig import Simulation
from bangbang_host.virtual.plant.motor import Motor
from bench.machines import EXAMPLES, KINDS, example_machine, plain_machine, random_machine
from bench.rigs import reference
from bench.score import QUIET_S, Score, Trace, score
from bench.truth import ideal_s, true_model
from benchmarks.peers.laws import LIBRARIES, RATE_HZ, TICK_S, Gains, Known, Peer

WATCH_S = 0.75  # after the ideal time

_KINDS = "flywheel", "small bridge", "lift", "N20 robot", "worm", "smart servo"
BUILT = {name: example_machine(name) for name in EXAMPLES} | {
    kind: random_machine(list(KINDS).index(kind)) for kind in _KINDS
}
# Not the wheel: with no friction and no back-EMF, no PID suits both short and long moves on it.
PLAIN = {
    name: plain_machine(name, reference(name)) for name in ("gearmotor", "n20", "servo", "cart")
}
MACHINES = BUILT | PLAIN


def watched_ticks(physics: Simulation, distance: int) -> int:
    return round((ideal_s(physics, 0, distance) + WATCH_S) * RATE_HZ)


def peer_move(peer: Peer, gains: Gains, physics: Simulation, distance: int) -> Score:
    """With the encoder and the delay that `Bench.run` gives the firmware."""
    step = peer.law(gains, Known.of(true_model(physics)), distance, LIBRARIES)
    motor, drive, rows = Motor(physics), 0.0, []
    for tick in range(watched_ticks(physics, distance)):
        before, drive = drive, float(step(motor.count))
        rows.append(Trace.row(tick * TICK_S, motor, drive))
        motor.advance(physics.delay_s, before)
        motor.advance(TICK_S - physics.delay_s, drive)
    trace, best_s = Trace.of(TICK_S, rows), ideal_s(physics, 0, distance)
    return score(trace, distance, best_s, ring_hz=physics.ring_hz, quiet_s=QUIET_S)
