"""The ways in which corrq fails on purpose. Each message names the cause and, where there is one, the cure."""


class InputError(Exception):
    """A malformed command line or file, or a request beyond a stated limit: exit code 2."""


class RunError(Exception):
    """Work that was well asked for and could not be finished: exit code 1."""


class RowError(Exception):
    """A failure that costs one row of a sweep, and gives it this status."""

    status = "invalid"


class InexactError(RowError):
    """A solver could not show that it met the accuracy promise."""

    status = "inexact"


class UnstableError(RowError):
    """A queue was found to grow without bound."""

    status = "unstable"
