"""The live scope's frame rate and its stop button, on a simulated board that keeps moving."""

import itertools
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from PySide6.QtCore import QEvent, QEventLoop, QObject, QTimer

from bangbang_host import connect
from bangbang_host.views.scope.app import start_qt
from bangbang_host.views.scope.feed import Feed
from bangbang_host.views.scope.history import LONGEST_S
from bangbang_host.views.scope.window import Window
from bench.report import Figure, report

_MEASURED_S = 4.0
_STOPS = 10


class _Frames(QObject):
    """Counts what was painted, not what was asked for."""

    count = 0

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False


def main(picture: Path | None = None) -> None:
    """`picture` is a file for the manual's screenshot."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    start_qt()
    with connect("sim", "gearmotor") as axis, Feed(axis, virtual=True) as feed:
        window = Window(feed, "")
        window.show()
        targets = itertools.cycle(("2000", "500", "3500", "0"))
        mover = QTimer(interval=500)
        mover.timeout.connect(lambda: feed.move_to({"": next(targets)}))
        mover.start()
        _run_until(lambda: feed.axes[""].status.tick > LONGEST_S * feed.axes[""].status.rate_hz)
        for span_s in (5, LONGEST_S):
            window.span.setValue(span_s)
            report(f"{window.span.text()}, {os.environ['QT_QPA_PLATFORM']}", _frames(window, feed))
        mover.stop()
        if picture:
            _photograph(window, feed, picture)
        report("STOP, on the simulated gearmotor", _stop_delays(window, feed))
        window.close()


def _frames(window: Window, feed: Feed) -> Iterator[Figure]:
    frames = _Frames()
    window.traces.widget.viewport().installEventFilter(frames)
    began_s, cpu_s, tick = time.monotonic(), time.thread_time(), feed.axes[""].status.tick
    _run_for(_MEASURED_S)
    took_s, cpu_s = time.monotonic() - began_s, time.thread_time() - cpu_s
    status = feed.axes[""].status
    yield Figure(f"ms a frame, at {frames.count / took_s:.1f}/s", 1e3 * took_s / frames.count, 33.3)
    yield Figure("ms of CPU a frame", 1e3 * cpu_s / frames.count)
    yield Figure("real time over the board's", took_s * status.rate_hz / (status.tick - tick))


def _stop_delays(window: Window, feed: Feed) -> Iterator[Figure]:
    for _ in range(_STOPS):
        feed.move_to({"": str(feed.axes[""].status.position_counts + 100_000)})
        _run_for(0.3)
        began_s = time.monotonic()
        window.stop.click()
        _run_until(lambda: feed.axes[""].history.view(0).drive[-1] < 1)
        yield Figure("ms until braking is reported", 1e3 * (time.monotonic() - began_s))
        _run_until(lambda: not feed.axes[""].status.armed)


def _photograph(window: Window, feed: Feed, path: Path) -> None:
    window.span.setValue(1)
    for target in "0", "0", "1rev", "90deg":
        window.fields[""].setText(target)
        window.go.click()
        _run_for(0.45)
    window.grab().save(str(path))


def _run_for(duration_s: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * duration_s), loop.quit)
    loop.exec()


def _run_until(done: Callable[[], bool]) -> None:
    while not done():
        _run_for(0.002)
