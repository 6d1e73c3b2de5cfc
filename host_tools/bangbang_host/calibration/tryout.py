"""An axis, while it runs models that are only on trial."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from bangbang_host.calibration.record import Record, record_of
from bangbang_host.calibration.refusals import Room
from bangbang_host.errors import BangbangError, Fault
from bangbang_host.link.channel import Channel
from bangbang_host.link.frames import fault, wire
from bangbang_host.rig import After, Limits, Model, Rig
from bangbang_host.runs.recording import Recording
from bangbang_host.runs.run import STATES, Run, Samples

# Faults that speak of the model on trial. They go when it does; all others stay latched.
MODEL_FAULTS = "reversed", "stalled", "too_fast", "out_of_travel", "timed_out", "hunting"
_FENCE = 0.8  # of the room: the guard only brakes, so it must act early
_PING_S = wire.LEASE_MS / 1000 / 4
_LONGEST_STOP_S = 0.45
_COASTS_S = 0.1  # with a longer time constant, shorting the leads is a poor brake
_TAIL_TICKS = 8  # after a pulse, for a lagging current to act
_MOVING, _PULSING = STATES.index("moving"), STATES.index("pulsing")
_RESTING = STATES.index("off"), STATES.index("holding")

Counts = NDArray[np.int64]


@contextlib.contextmanager
def on_trial(channel: Channel, room: Room, among: int = 1) -> Iterator["Trial"]:
    """If the block fails, this leaves the motor braked and the old model in force."""
    latest: deque[Samples] = deque(maxlen=1)
    with channel.record(on_samples=latest.append, among=among) as recording:
        trial = Trial(channel, recording, latest, room)
        try:
            yield trial
        except BaseException:
            if not channel.lost:
                with contextlib.suppress(BangbangError):  # the board does as much by itself
                    trial.withdraw()
            raise


class Trial:
    """Positions are counts from `home`, where it began. Nothing here waits, but `listen`."""

    def __init__(
        self, channel: Channel, recording: Recording, latest: deque[Samples], room: Room
    ) -> None:
        assert channel.rig
        self.rig: Rig = channel.rig
        self.channel, self.room, self._recording, self._latest = channel, room, recording, latest
        self.rate_hz, self.home = channel.status.rate_hz, channel.status.position_counts
        self.began_s, self.computing_s = channel.clock(), 0.0
        self._models: list[tuple[int, Model]] = []
        self._began_tick = self._pulse_ticks = 0
        self._pinged_s = channel.clock()
        self._illegal_before = channel.status.illegal_transitions or 0

    @property
    def position(self) -> int:
        return self.channel.status.position_counts - self.home

    @property
    def fault(self) -> str | None:
        return self.channel.status.fault

    @property
    def illegal_transitions(self) -> int:
        """Of the encoder's lines, since it began."""
        return (self.channel.status.illegal_transitions or 0) - self._illegal_before

    @property
    def model(self) -> Model:
        return self._models[-1][1]

    @property
    def run(self) -> Run:
        return self._recording.run

    @property
    def motor_time_s(self) -> float:
        """How long the motor has been driven, leaving out holds."""
        run = self.run
        samples = int(np.count_nonzero(~np.isin(run.state, _RESTING)))
        return samples * run.info.ticks_per_sample / self.rate_hz

    def record(self, accel_counts_per_s2: float) -> Record:
        return record_of(self.run, self._models, self.home, accel_counts_per_s2)

    @contextlib.contextmanager
    def computing(self) -> Iterator[Callable[[], None]]:
        """Call what it gives often, or the board takes the laptop for gone."""
        began_s = self.channel.clock()
        yield self.keep_alive
        self.computing_s += self.channel.clock() - began_s

    def keep_alive(self) -> None:
        if self.channel.clock() - self._pinged_s > _PING_S:
            self.channel.ping()
            self._pinged_s = self.channel.clock()

    def use(self, model: Model) -> None:
        self.release()
        self.forgive()
        fence = int(_FENCE * self.room.counts)
        status = self.channel.try_model(model, self.home - fence, self.home + fence)
        self._models.append((status.tick, model))

    def forgive(self) -> None:
        """Clear a fault, if the model on trial may have been its cause."""
        if self.fault in MODEL_FAULTS:
            self.channel.clear()

    def start_pulse(self, drive: float, ticks: int) -> None:
        """Push for so many ticks, and pull for as many."""
        self._began_tick = self.channel.status.tick
        self._pulse_ticks = self.channel.pulse(drive, ticks).tick - self._began_tick + 2 * ticks

    def pulse_is_over(self) -> bool:
        end = self._began_tick + self._pulse_ticks + _TAIL_TICKS
        return self.channel.sampled_tick >= end and not self.channel.status.armed

    def counts_of_pulse(self) -> Counts:
        run = self.run
        pulsing = np.flatnonzero((run.tick >= self._began_tick) & (run.state == _PULSING))
        if not len(pulsing):
            raise BangbangError("The samples of a whole pulse were lost. Check the USB cable.")
        return run.position_counts[pulsing[0] : pulsing[-1] + _TAIL_TICKS] - self.home

    def start_move(self, target: int, limits: Limits, after: After = "hold") -> None:
        self._began_tick = self.channel.move(self.home + target, limits, after).tick

    def has_arrived(self) -> bool:
        """Whether the shaft is at its target, though it may not have settled."""
        fresh = self.channel.sampled_tick > self._began_tick
        return fresh and bool(self._latest[0].state[-1] != _MOVING)

    def is_at_rest(self) -> bool:
        return not self.channel.status.moving

    def release(self, coast: bool = False) -> None:
        if self.channel.status.armed or coast or not self._models:
            self.channel.release(coast)

    def store(self, fingerprint: int) -> None:
        """Make the model on trial the board's own."""
        self.release(self.rig.after == "coast")
        self.forgive()
        self.channel.store_model(fingerprint)

    def withdraw(self) -> None:
        """Come to rest, and go back to the stored model."""
        with contextlib.suppress(Fault):
            self._stop()
        self.release()
        self.channel.restore_model()
        self.forgive()

    def _stop(self) -> None:
        status = self.channel.ping()
        # A pulse ends near rest by itself, while a stop would trust the unknown polarity.
        if len(self._models) > 1:
            coasts = (self.model.time_constant_s or math.inf) > _COASTS_S
            if coasts and status.fault in ("too_fast", "out_of_travel"):
                self.channel.clear()
                self.start_move(0, Limits())
            if self.channel.status.moving:
                self.channel.stop()
        listen([self], Trial.is_at_rest, _LONGEST_STOP_S)


def listen(
    trials: Sequence[Trial], done: Callable[[Trial], bool], timeout_s: float = math.inf
) -> bool:
    """Wait until `done` holds for all. False if time ran out. Raises any fault."""
    channel, rate_hz = trials[0].channel, trials[0].rate_hz
    began = max(channel.status.tick, channel.sampled_tick)
    end = began + timeout_s * rate_hz

    def over() -> bool:
        faulted = any(trial.fault for trial in trials)
        return faulted or channel.sampled_tick > end or all(map(done, trials))

    channel.listen_until(over)
    in_time = channel.sampled_tick <= end
    for trial in trials:
        if trial.fault:
            raise fault(trial.fault)
        trial.keep_alive()
    return in_time


def spent_s(trials: Sequence[Trial]) -> float:
    """All the time so far, but that in which the motors stood while the laptop computed."""
    return trials[0].channel.clock() - trials[0].began_s - sum(each.computing_s for each in trials)


def wait(trials: Sequence[Trial], duration_s: float) -> None:
    listen(trials, lambda _: False, duration_s)
