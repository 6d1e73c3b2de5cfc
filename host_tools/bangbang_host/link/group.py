"""Commands that several axes of a board take on one tick, and waiting for them all."""

from collections.abc import Callable, Mapping, Sequence

from bangbang_host.link.channel import Channel, send_each
from bangbang_host.link.commands import Command, encode
from bangbang_host.link.frames import wire


def send(each: Mapping[Channel, Command]) -> None:
    """These are all of one verb."""
    channels = sorted(each, key=lambda channel: channel.number)
    address = wire.TOGETHER + sum(1 << channel.number for channel in channels)
    # A board with one axis has no group to keep in step.
    send_each({c: each[c] for c in channels}, address if channels[0].axis_count > 1 else 0)


def stop(channels: Sequence[Channel]) -> None:
    """On one tick, if these are all the axes of the board."""
    if len(channels) == channels[0].axis_count:
        send(dict.fromkeys(channels, encode("stop")))
    else:
        for channel in channels:
            channel.stop()


def brake(channels: Sequence[Channel]) -> None:
    if channels:
        stop(channels)
        await_rest(channels)


def await_rest(
    channels: Sequence[Channel], over: Callable[[], bool] | None = None, tail_s: float = 0
) -> None:
    def done() -> bool:
        return not any(c.status.moving for c in channels) or (over is not None and over())

    channels[0].listen_until(done)
    for channel in channels:
        channel.began_motion &= channel.status.moving
    # The tick in a status is the next to run. A thinned run needs one more sample to show the end.
    stride = channels[0].recorder.ticks_per_sample(1)
    end_tick = max(channel.status.tick for channel in channels) - 2 + stride
    await_samples(channels, end_tick + tail_s * channels[0].status.rate_hz)


def await_samples(channels: Sequence[Channel], end_tick: float) -> None:
    for channel in channels:
        if channel.recorder.streaming:
            channel.listen_to(end_tick)
