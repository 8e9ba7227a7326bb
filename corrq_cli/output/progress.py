"""Bars on stderr for the tasks that are under way, once the work has outlasted a second on a terminal."""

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


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}"


def _counts(task: Task) -> str:
    if task.total is None:
        return f"{task.done:,.0f} {task.unit}" if task.unit else ""
    if task.unit:
        return f"{task.done:,.0f}/{task.total:,.0f} {task.unit}"
    return f"{min(task.done / task.total, 1):.0%}"


class Progress:
    """A context manager. It may be closed early, when the terminal is needed for something else."""

    def __init__(self) -> None:
        self._live: Live | None = None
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
        left = (now - task.start) * (task.total / task.done - 1)
        return f"{_clock(now - task.start)}, about {_clock(left)} left"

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
