"""The ways in which corrq fails on purpose. Each message names the cause and, where there is one, the cure."""

from enum import StrEnum


class Status(StrEnum):
    """What became of a row."""

    OK = "ok"
    UNSTABLE = "unstable"
    INVALID = "invalid"
    INEXACT = "inexact"
    UNSOLVED = "unsolved"


class InputError(Exception):
    """A malformed command line or file, or a request beyond a stated limit: exit code 2."""


class OverwriteError(InputError):
    """The run would write over a file that it reads. Unlike a bad cell, this stops the whole run."""


class RunError(Exception):
    """Work that was well asked for and could not be finished: exit code 1."""


class RowError(Exception):
    """A failure that costs one row of a sweep, and gives it this status."""

    def __init__(self, reason: str, status: Status = Status.INVALID) -> None:
        super().__init__(reason)
        self.status = status


class LimitError(RowError):
    """A row that is beyond a stated limit. If every row is, the exit code is 2."""


class UnsteadyError(RowError):
    """A simulation that cannot have seen the steady state."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason, Status.INEXACT)


class InvalidPointError(RunError):
    """The one point whose packets were to be listed makes no sense."""
