"""From the force that the law asks for to the drive, by way of each limit."""

from stages.arithmetic import (
    choose,
    clamp,
    clamp_size,
    is_negative,
    is_nonzero,
    is_under,
    negated_if,
    size,
)
from stages.estimate import Motion
from stages.law import back_emf, is_overdue
from stages.memory import ONE, State


def set_drive(s: State, motion: Motion, asked: int, extra: int) -> tuple[int, int]:
    """Gives the force that the limits on speed and acceleration leave, and what all limits cut.

    `extra` is a force that the guards add, to make up the shortfall.
    """
    p, m = s.profile, s.mode
    # A limit far under the friction may leave a shaft that sticks and slips no way to land.
    leeway = is_overdue(s) & s.motor.friction + ONE // 16
    most = choose(m.gentle, p.accel_limit, p.asked_accel) + leeway
    force = clamp_size(_limit_speed(s, asked), most)
    # With the leads swapped, damping would feed the ringing, and hide the fault in it.
    damping = s.slip * p.damping >> 12 & is_under(size(extra), ONE // 8)
    damped = extra + force - damping
    current = (damped & m.steered) + (motion.friction & m.sliding) - motion.outside
    emf = back_emf(s, s.speed)
    limited = clamp(clamp_size(current, p.current_limit) + (emf & m.steered), p.drive_limit)
    drive = (limited & m.powered) + (s.segment.push & m.open_loop)

    cut = limited - emf - current
    same_side = ~(drive * s.drive)
    s.flat_out = is_negative((-cut | cut) & same_side) & m.steered
    s.effort = drive - emf
    s.drive = drive
    return force, asked - force - cut


def make_up_drop(s: State) -> int:
    """The drive, with the voltage that the bridge will lose.

    That loss opposes the current, which in gentle braking from speed flows against the drive.
    """
    backwards = is_negative(choose(s.mode.steered, s.effort, s.drive))
    return (negated_if(backwards, s.motor.drop) & is_nonzero(s.drive)) + s.drive


def _limit_speed(s: State, force: int) -> int:
    """No more force than would reach the limit within a short horizon."""
    p = s.profile
    to_stop = s.speed >> p.speed_limit_shift
    return clamp(force + to_stop, p.speed_limit >> p.speed_limit_shift) - to_stop
