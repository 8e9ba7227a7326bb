"""CAN traffic from candump: its log format, and its display with times."""

import re

from corrq_cli.core.options import Option
from corrq_cli.core.wording import counted
from corrq_cli.inputs.source import Source
from corrq_cli.traces.conditions import Values
from corrq_cli.traces.readers.columns import Selection
from corrq_cli.traces.readers.logs import Log, first_records, mostly
from corrq_cli.traces.reading import Reading

_LINE = re.compile(
    r"\s*\((?P<time>[\d. :-]{1,40})\)\s+(?P<interface>\S+)\s+(?:[RT]X \S \S\s+)?(?P<id>[0-9A-Fa-f]{3,8})"
    r"(?:#(?:(?P<remote>[Rr]\w?)|(?:#\w)?(?P<data>[0-9A-Fa-f.]*))(?:_\w)?(?:\s+[RT])?"
    r"|\s+\[(?P<length>\d\d?)\](?P<shown>.*))"
)
_DROPS = re.compile(
    r"\s*DROPCOUNT: dropped \d+ CAN frames? on '(?P<socket>[^']*)' socket \(total drops (?P<total>\d{1,15})\)"
)
FIELDS = ["time", "interface", "id", "length"]


def recognises(head: list[str]) -> bool:
    return mostly([bool(_LINE.fullmatch(line)) for line in first_records(head) if not _DROPS.match(line)])


class Candump(Log):
    description = "a frame as candump writes one"
    header = FIELDS
    unit = "frames"
    known = Selection((FIELDS.index("time"),), (FIELDS.index("length"),))
    known_titles = ("candump's log", "the frames' data")

    def __init__(self, source: Source, head: list[str], reading: Reading) -> None:
        self._interfaces: set[str] = set()
        self._dropped: dict[str, int] = {}
        """The total so far on each socket."""
        super().__init__(source, head, reading)

    def values_of(self, column: int) -> Values:
        return Values.HEXADECIMAL if column == FIELDS.index("id") else Values.PLAIN

    def other_line(self, line: str) -> str | None:
        if not (drops := _DROPS.match(line)):
            return None
        self._dropped[drops["socket"]] = int(drops["total"])
        return "count of drops"

    def record(self, line: str) -> list[str] | None:
        if not (match := _LINE.fullmatch(line)):
            return None
        digits = len((match["data"] or "").replace(".", ""))
        if digits % 2:
            return None
        shown = match["length"] and "remote" not in match["shown"]
        self._interfaces.add(match["interface"])
        return [match["time"], match["interface"], match["id"], match["length"] if shown else str(digits // 2)]

    def finish(self, chosen: Selection) -> None:
        name, notes = self.source.name, self.source.notes
        if chosen.size:
            notes.warn(
                f"{name}: the sizes are the frames' data bytes alone. On the bus a frame has 47 bits more (67 with a "
                f"long identifier) and its stuff bits; give the whole with {Option.PACKET_SIZE}, such as 135bit"
            )
        if len(self._interfaces) > 1:
            notes.warn(f"{name} has frames of {len(self._interfaces)} interfaces, which are replayed through one link")
        if dropped := sum(self._dropped.values()):
            notes.warn(f"{name}: candump reports {counted(dropped, 'dropped frame')}, which the replay lacks")
