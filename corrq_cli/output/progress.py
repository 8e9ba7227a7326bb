"""A progress bar on stderr, for work that outlasts a second on a terminal."""

import sys
import threading
from typing import Any


class Progress:
    def __init__(self, title: str, total: int) -> None:
        self._title, self._total, self._done = title, total, 0
        self._bar: Any = None
        self._lock = threading.Lock()
        self._timer = threading.Timer(1.0, self._show) if sys.stderr.isatty() else None

    def start(self) -> None:
        if self._timer:
            self._timer.daemon = True
            self._timer.start()

    def _show(self) -> None:
        from rich import progress
        from rich.console import Console

        with self._lock:
            if self._timer:
                counts = [progress.MofNCompleteColumn(), progress.TimeRemainingColumn()] if self._total > 1 else []
                columns: list[Any] = [
                    progress.SpinnerColumn(),
                    self._title,
                    progress.BarColumn(),
                    progress.TimeElapsedColumn(),
                    *counts,
                ]
                self._bar = progress.Progress(
                    *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
                )
                self._task = self._bar.add_task("", total=self._total if counts else None, completed=self._done)
                self._bar.start()

    def advance(self, rows: int) -> None:
        with self._lock:
            self._done += rows
            if self._bar:
                self._bar.update(self._task, completed=self._done)

    def close(self) -> None:
        """Take the bar away, for good."""
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._bar:
                self._bar.stop()
            self._timer = self._bar = None
