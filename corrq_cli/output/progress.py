"""Bars on stderr for the tasks that are under way, once the work has outlasted a second on a terminal."""

import math
import sys
import threading
import time
from typing import TYPE_CHECKING

from corrq_cli import progress
from corrq_cli.core.options import flag, worded
from corrq_cli.core.wording import printable
from corrq_cli.progress import Task

if TYPE_CHECKING:
    from rich.live import Live
    from rich.table import Table

PATIENCE = 1.0
"""Seconds before anything is shown."""
BAR_WIDTH, REFRESHES_A_SECOND = 24, 5
SLOWING, STEEPEST = 1.2, 4.0
"""Of the power by which the time grows with the work done: what counts as slowing, and the most that is believed."""

History = list[tuple[float, float]]
"""Seconds since a task's start and how much was done by then, each time that this had grown."""


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}"


def _counts(task: Task) -> str:
    if task.total is None:
        return f"{task.done:,.0f} {task.unit}" if task.unit else ""
    if task.unit:
        return f"{task.done:,.0f}/{task.total:,.0f} {task.unit}"
    return f"{min(task.done / task.total, 1):.0%}"


def time_left(history: History, total: float, elapsed: float) -> tuple[float, bool]:
    """The seconds that a task has to go, and whether it is slowing.

    The later half of its time shows the pace. If that falls, as where a sweep nears a load of 1, the time is taken to
    go on growing as the same power of the work done.
    """
    seconds, done = history[-1]
    earlier = [one for one in history if 0 < one[0] <= seconds / 2] or history[:-1][:1]
    then, before = earlier[-1] if earlier else (0.0, 0.0)
    power = math.log(seconds / then) / math.log(done / before) if earlier else 1.0
    if power > SLOWING:
        end = seconds * (total / done) ** min(power, STEEPEST)
    else:
        end = seconds + (total - done) * (seconds - then) / (done - before)
    # A step that has outlasted the estimate is itself the best sign of the pace.
    return max(end - elapsed, elapsed - seconds), power > SLOWING


class Progress:
    """A context manager. It may be closed early, when the terminal is needed for something else."""

    def __init__(self) -> None:
        self._live: Live | None = None
        self._histories: dict[Task, History] = {}
        self._lock, self._start = threading.Lock(), time.monotonic()
        self._timer = threading.Timer(PATIENCE, self._show) if sys.stderr and sys.stderr.isatty() else None

    def __enter__(self) -> "Progress":
        if self._timer:
            self._timer.daemon = True
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _times(self, task: Task) -> str:
        now = time.monotonic()
        if not (task.total and 0 < task.done < task.total) or now - task.start < PATIENCE:
            return _clock(now - task.start)
        history = self._histories.setdefault(task, [])
        if not history or task.done > history[-1][1]:
            history.append((now - task.start, task.done))
        left, is_slowing = time_left(history, task.total, now - task.start)
        return f"{_clock(now - task.start)}, about {_clock(left)} {'or more ' * is_slowing}left"

    def _bars(self) -> "Table":
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        table = Table.grid(padding=(0, 1))
        lasting = [task for task in list(progress.under_way) if time.monotonic() - task.start > PATIENCE / 2]
        for task in lasting or [Task("working", None, start=self._start)]:
            task.done = task.watch() if task.watch else task.done
            bar = ProgressBar(task.total, task.done, BAR_WIDTH)
            table.add_row(Text(printable(worded(task.title, flag))), bar, Text(_counts(task)), Text(self._times(task)))
        return table

    def _show(self) -> None:
        from rich.console import Console
        from rich.live import Live

        with self._lock:
            if self._timer:
                self._live = Live(
                    get_renderable=self._bars,
                    console=Console(stderr=True),
                    refresh_per_second=REFRESHES_A_SECOND,
                    transient=True,
                    redirect_stdout=False,
                )
                self._live.start(refresh=True)

    def close(self) -> None:
        """Take the bars away, for good."""
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._live:
                self._live.stop()
            self._timer = self._live = None
