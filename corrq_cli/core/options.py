"""How a message names an option without spelling it.

The command line calls an option --link-rate, and Python calls it link_rate. So code behind the doors puts the option
itself into its message, as in f"add {LINK_RATE}". That leaves a *mention* in the text, which the door turns into its
own spelling with `worded`. A message stays a plain string, which can be joined, compared and sent between processes.
"""

import re
from collections.abc import Callable
from enum import Enum, auto

_OPEN, _VALUE, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
"""Noncharacters, which Unicode keeps for a program's own use."""
_MENTION = re.compile(f"{_OPEN}([^{_OPEN}-{_CLOSE}]*)(?:{_VALUE}([^{_OPEN}-{_CLOSE}]*))?{_CLOSE}")


def mention(name: str, value: object = None) -> str:
    """The mark in a message for the option of this name, alone or with a value."""
    return f"{_OPEN}{name}{'' if value is None else f'{_VALUE}{value}'}{_CLOSE}"


def worded(message: str, spelling: Callable[[str, str | None], str]) -> str:
    """The message with each mention replaced by the spelling of its name and its value."""
    return _MENTION.sub(lambda match: spelling(match[1], match[2]), message)


def flag(name: str, value: str | None = None) -> str:
    """The command line's spelling. A name with a point in it is a key of the command's file."""
    spelt = f"--set {name}" if "." in name else "--" + name.replace("_", "-")
    if value is None:
        return spelt
    # A lone comma or point would be lost in the sentence around it.
    return spelt + ("=" if "." in name else " ") + (f"'{value}'" if value in (",", ".") else value)


class Option(Enum):
    """The options that messages name, though a later layer declares them with their help and their parsers.

    A `Parameter` that is in reach is mentioned in the same way.
    """

    PERCENTILES = auto()
    COMPARE = auto()
    COLUMNS = auto()
    SAMPLE = auto()
    PER_PACKET = auto()
    SAVE = auto()
    METHOD = auto()
    SERVICE = auto()

    SOLVE = auto()
    TARGET = auto()
    BETWEEN = auto()
    JOBS = auto()
    SHARD = auto()

    FROM = auto()
    LABELS = auto()
    ENCODING = auto()
    INPUT_DELIMITER = auto()
    INPUT_DECIMAL = auto()

    PREVIEW = auto()
    TIME_COLUMN = auto()
    SIZE_COLUMN = auto()
    ARRIVALS_COLUMN = auto()
    SERVERS_COLUMN = auto()
    PER = auto()
    END_COLUMN = auto()
    SERVICE_COLUMN = auto()
    INPUT_TIME_UNIT = auto()
    SIZE_UNIT = auto()
    SERVICE_UNIT = auto()
    PACKET_SIZE = auto()
    FRAME_OVERHEAD = auto()
    WHERE = auto()
    BY = auto()
    PRIORITY = auto()
    GAPS = auto()
    GAPS_AFTER = auto()
    COUNTS = auto()
    CUMULATIVE = auto()
    SLOT = auto()
    DATE_ORDER = auto()

    def __str__(self) -> str:
        return mention(self.name.lower())

    def set_to(self, value: object) -> str:
        """A mention of the option with this value."""
        return mention(self.name.lower(), value)
