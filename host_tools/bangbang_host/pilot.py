"""The base of `Axis` and `Axes`: starting motion, awaiting it, recording it, ending it safely."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from bangbang_host.errors import BangbangError, Fault
from bangbang_host.link import group
from bangbang_host.link.channel import Channel
from bangbang_host.link.commands import Command
from bangbang_host.link.frames import fault
from bangbang_host.link.session import Restarted
from bangbang_host.runs.recording import Recording
from bangbang_host.runs.run import Run, Samples

File = str | Path | None


class Pilot:
    """Of all the axes of a board by name, or of one alone, whose name here is empty."""

    def __init__(self, channels: Mapping[str, Channel]) -> None:
        self.owned = contextlib.ExitStack()  # what closes with it
        self._named, self._channels = dict(channels), list(channels.values())
        self._first = self._channels[0]
        self._over: Callable[[], bool] | None = None  # for a move that does not end at rest

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with self.owned:
            if error and issubclass(error, KeyboardInterrupt):
                self._interrupt()
            with contextlib.suppress(BangbangError), self._watched():
                if not self._first.lost:
                    group.brake(self._begun())
            self.forget_moves()

    def close(self) -> None:
        """Stop any motion that was begun from here, and let go of the port. A hold goes on."""
        self.__exit__(None)

    @property
    def moving(self) -> bool:
        with self._watched():
            return any([channel.ping().moving for channel in self._channels])

    @property
    def time_s(self) -> float:
        """By the board's clock, which is the one that `sleep` counts."""
        with self._watched():
            return self._first.now_tick() / self._first.status.rate_hz

    def forget_moves(self) -> None:
        """Keep no run of the moves not waited for, so that memory does not grow. They go on."""
        for channel in self._channels:
            _forget(channel)

    def sleep(self, duration_s: float) -> None:
        """Let this much of the board's time pass, while listening to it."""
        _check_duration(duration_s)
        with self._watched():
            self._first.listen_s(duration_s)
            group.await_samples(self._channels[1:], self._first.status.tick - 1)

    def stop(self, *, wait: bool = True) -> None:
        """Brake as hard as the move's limits allow, and end the move there."""
        self._over = None
        with self._watched():
            group.stop(self._channels)
            if wait:
                group.await_rest(self._channels)

    def clear(self) -> None:
        """Clear the fault."""
        with self._watched():
            for channel in self._channels:
                channel.clear()

    def _start_each(self, each: Mapping[Channel, Command]) -> None:
        """Replace the present motion of these axes, unless the board refuses."""
        self._require_flashed(each)
        with self._watched():
            if "" in self._named:
                self._first.send(each[self._first])
            else:
                group.send(each)
        self._over = None

    def _start_move(self, each: Mapping[Channel, Command], out: File) -> None:
        """As `_start_each`, for a motion whose run `wait` is to return."""
        self._require_flashed(each)  # before a file is made
        fresh = [name for name, channel in self._named.items() if not channel.unawaited]
        if out and len(fresh) < len(self._named):
            raise BangbangError("This run has already begun. Give `out` with its first move.")
        self._record_until_awaited(out)
        try:
            self._start_each(each)
        except BangbangError as error:
            refused = type(error) is BangbangError or not self._begun()
            for name in fresh:  # a refused move leaves no file
                _forget(self._named[name], discard=refused)
            raise

    def _wait(self, tail_s: float = 0) -> dict[str, Run]:
        """Until all is at rest, or `_over`. Gives the runs since the first unawaited move."""
        _check_duration(tail_s)
        recordings = self._record_until_awaited(None)
        try:
            with self._watched():
                group.await_rest(self._channels, self._over, tail_s)
                self._raise_fault()
        except Fault as error:
            runs = {name: each.run for name, each in recordings.items()}
            error.run = runs.get("", runs)
            raise
        finally:
            self.forget_moves()
        return {name: each.run for name, each in recordings.items()}

    def _finish(self) -> None:
        """Wait, with no run, for motion such as homing."""
        with self._watched():
            group.await_rest(self._channels)
            self._raise_fault()

    @contextlib.contextmanager
    def _record(
        self,
        out: File,
        keep: bool,
        note: str,
        on_samples: Mapping[str, Callable[[Samples], None]],
        setpoints: bool,
    ) -> Iterator[dict[str, Recording]]:
        recordings = self._start_recordings(
            list(self._named), out, keep, note, on_samples, setpoints
        )
        try:
            yield recordings
        finally:
            for name, recording in recordings.items():
                self._named[name].end_recording(recording)

    def _raise_fault(self) -> None:
        for name, channel in self._named.items():
            if code := channel.status.fault:
                channel.recorder.add_fault(code)
                raise fault(code, name if len(self._named) > 1 else None)

    @contextlib.contextmanager
    def _watched(self) -> Iterator[None]:
        """Turns a restart or a Ctrl-C in mid-move into a fault, on the board and in the log."""
        try:
            yield
        except Restarted as error:
            name = self._latch_restart("interrupted" if error.crash else "reset")
            if name is None:
                raise
            zero = "" if name == "reset" and not error.crash else f" {error}"
            raise Fault(name, f"{fault(name)}{zero}") from None
        except Fault as error:
            if len(self._channels) == 1:
                self._first.recorder.add_fault(error.name)
            elif not error.axis:  # a refusal does not say whose fault it is
                self._raise_fault()
            raise
        except KeyboardInterrupt:
            self._interrupt()
            raise

    def _require_flashed(self, channels: Iterable[Channel]) -> None:
        with self._watched():
            for channel in channels:
                channel.require_flashed()

    def _latch_restart(self, cause: str) -> str | None:
        first = None
        for channel in self._channels:
            if name := channel.status.fault or (cause if channel.began_motion else None):
                channel.began_motion, first = False, first or name
                channel.trip(name)
        return first

    def _begun(self) -> list[Channel]:
        return [channel for channel in self._channels if channel.began_motion]

    def _interrupt(self) -> None:
        with contextlib.suppress(BangbangError):  # a board that cannot hear brakes by itself
            begun = self._begun()
            group.brake(begun)
            for channel in begun:
                channel.trip("interrupted")
                channel.listen_s(0)

    def _record_until_awaited(self, out: File) -> dict[str, Recording]:
        fresh = [name for name, channel in self._named.items() if not channel.unawaited]
        for name, recording in self._start_recordings(fresh, out, True, "", {}, False).items():
            self._named[name].unawaited = recording
        return {name: c.unawaited for name, c in self._named.items() if c.unawaited}

    def _start_recordings(
        self,
        names: Sequence[str],
        out: File,
        keep: bool,
        note: str,
        on_samples: Mapping[str, Callable[[Samples], None]],
        setpoints: bool,
    ) -> dict[str, Recording]:
        # A stream of setpoints and their answers takes about as much of the link as an axis does.
        among = self._first.session.channels_open + setpoints
        path = Path(out) if out else None
        infos = {name: self._named[name].run_info(note, among) for name in names}
        if len(self._named) == 1:
            made = {n: Recording(info, path, keep, on_samples.get(n)) for n, info in infos.items()}
        else:
            named = [replace(info, axis=name) for name, info in infos.items()]
            made = Recording.together(named, path, keep, on_samples)
        with contextlib.ExitStack() as undo, self._watched():
            for name, recording in made.items():
                undo.callback(self._named[name].recorder.end, recording, discard=True)
            for name, recording in made.items():
                self._named[name].recorder.start(recording)
            undo.pop_all()
        return made


def _check_duration(duration_s: float) -> None:
    if not duration_s >= 0:
        raise BangbangError(f"Cannot wait for {duration_s:g} s. Give a positive time.")


def _forget(channel: Channel, discard: bool = False) -> None:
    recording, channel.unawaited = channel.unawaited, None
    if recording:
        channel.recorder.end(recording, discard)
