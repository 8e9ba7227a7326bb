"""--jobs: an ordered map over worker processes, none of which outlives the run."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from corrq_cli.core.errors import RunError
from corrq_cli.core.options import Option

Task = TypeVar("Task")
Result = TypeVar("Result")
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
"""Forking is quicker, and is safe on Linux alone. Under spawn the work is pickled."""


def _serve(work: Callable[[Any], Any], pipe: Connection, parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # Ctrl-C reaches the whole process group; the parent alone acts on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
    while True:
        try:
            try:
                answer = work(pipe.recv())
            except Exception as error:
                answer = error
            pipe.send(answer)
        except OSError:
            os._exit(1)


def ordered_map(work: Callable[[Task], Result], tasks: Iterable[Task], jobs: int) -> Generator[Result, None, None]:
    """The results in the order of the tasks, with at most a few of them waiting in memory."""
    context: Any = multiprocessing.get_context(START_METHOD)
    workers, idle, queue = [], [], enumerate(tasks)
    busy: dict[Any, int] = {}
    done: dict[int, Any] = {}
    try:
        for _ in range(jobs):
            ours, theirs = context.Pipe()
            worker = context.Process(target=_serve, args=(work, theirs, os.getpid()), daemon=True)
            # One that an interruption keeps off the list ends by itself, once its parent has gone.
            worker.start()
            workers.append(worker)
            theirs.close()
            idle.append(ours)
        turn = 0
        while True:
            try:
                while idle and len(done) < 4 * jobs and (task := next(queue, None)):
                    idle[-1].send(task[1])
                    busy[idle.pop()] = task[0]
                if not busy:
                    return
                ready: list[Any] = wait(list(busy))
                for pipe in ready:
                    done[busy.pop(pipe)] = pipe.recv()
                    idle.append(pipe)
            except (EOFError, OSError) as error:
                raise RunError(
                    f"a worker process died, perhaps for lack of memory; try again with fewer {Option.JOBS}"
                ) from error
            while turn in done:
                if isinstance(result := done.pop(turn), Exception):
                    raise result
                turn += 1
                yield result
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()
