"""The text that tcpdump prints, with any of its forms of time."""

import re
from collections.abc import Iterator

from corrq_cli.core.wording import counted
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.traces.conditions import Values, split_port
from corrq_cli.traces.readers.columns import Selection
from corrq_cli.traces.readers.logs import Log, first_records, mostly
from corrq_cli.traces.reading import Reading, Timing

_LINE = re.compile(
    r"\s{0,8}(?:\d{1,12}  ?)?(?P<time>(?:\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d(?:\.\d+)?|\d+\.\d{6,9}) (?P<rest>\S.*)"
)
_MAC = r"[0-9a-f]{2}(?::[0-9a-f]{2}){5}"
_PROTOCOL = re.compile(
    rf"(?:\S+ +)?(?:(?:In|Out|[BMP]) +)?"
    rf"(?:IP6? (?:\(|\S+ > )|ARP, |STP |LLDP|ifindex |{_MAC}(?: \(oui [^)]*\))? (?:> |ethertype))"
)
_LENGTH = re.compile(r"\b(?P<inner>payload )?length:? (?P<length>\d+)|(?:: tcp |\()(?P<short>\d+)\)?$")
_FRAME = re.compile(rf"(?:ethertype|{_MAC}(?: \(oui [^)]*\))? > [^,]*,) [^,]*, length \d+:")
_ENDS = re.compile(r"(\S+) > (\S+?):? ")
_REMARK = re.compile(
    r"(?:\^C)?(?:tcpdump: |listening on |reading from file |dropped privs|Warning: |"
    r"(?P<count>\d+) packets? (?P<fate>captured|received by filter|dropped by \w+)|$)"
)
IPV6_HEADER = 40
NO_LENGTH = "packet of no stated length"
FIELDS = ["time", "length", "src", "dst", "sport", "dport"]


def _is_packet(line: str) -> bool:
    match = _LINE.fullmatch(line)
    return bool(match and _PROTOCOL.match(match["rest"]))


def recognises(head: list[str]) -> bool:
    stamped = [
        line for line in first_records(head) if not _REMARK.match(line) and (line[:1] > " " or _LINE.match(line))
    ]
    return mostly(list(map(_is_packet, stamped)))


class Tcpdump(Log):
    description = "a packet as tcpdump prints one without -A"
    header = FIELDS
    unit = "packets"
    known = Selection((FIELDS.index("time"),), (FIELDS.index("length"),))

    def __init__(self, source: Source, head: list[str], reading: Reading) -> None:
        self._dropped: dict[str, int] = {}
        super().__init__(source, head, reading)
        self._whole_frames = any(map(_FRAME.search, first_records(head)))
        self._verbose = any(re.search(r"\bIP6? \(", line) for line in first_records(head))
        self.known_titles = ("tcpdump's text", "its frame lengths" if self._whole_frames else "its `length`")

    def record(self, line: str) -> list[str] | None:
        if not (match := _LINE.fullmatch(line)):
            return None
        # The first length on a line is that of the outermost layer shown.
        length = ""
        if found := _LENGTH.search(match["rest"]):
            length = (
                str(int(found["length"][:12]) + IPV6_HEADER) if found["inner"] else found["length"] or found["short"]
            )
        shown = match["rest"][:400]
        # With -e, the hardware addresses come before those of IP.
        ends = next((pair for pair in _ENDS.findall(shown) if not re.match(_MAC, pair[0])), None)
        ends = ends or next(iter(_ENDS.findall(shown)), ("", ""))
        source, destination = (end.rstrip(",") for end in ends)
        return [match["time"], length, source, destination, *(split_port(end)[1] for end in (source, destination))]

    def values_of(self, column: int) -> Values:
        return Values.ENDPOINTS if FIELDS[column] in ("src", "dst") else Values.PLAIN

    def checked(self, rows: Iterator[Row], chosen: Selection) -> Iterator[Row]:
        """Where the times are gaps, a packet that is left out would take its gap along."""
        for row in rows:
            if chosen.size and not row.cells[chosen.size[0]] and self.reading.timing is Timing.ARRIVALS:
                self.skipped[NO_LENGTH] += 1
            else:
                yield row

    def other_line(self, line: str) -> str | None:
        if remark := _REMARK.match(line):
            if remark["fate"] and remark["fate"].startswith("dropped"):
                self._dropped[remark["fate"]] = int(remark["count"][:15])
            return "remark of tcpdump's"
        return "line of detail" if line[0].isspace() else None

    def finish(self, chosen: Selection) -> None:
        name, notes = self.source.name, self.source.notes
        if chosen.size and not self._whole_frames:
            meant = "the IP packet's, without its link header" if self._verbose else "the payload, without any header"
            notes.warn(
                f"{name}: tcpdump's `length` is {meant}, so the load is too low; give corrq the capture itself "
                "(tcpdump -w), or print it with tcpdump -e"
            )
        if lacking := self.skipped[NO_LENGTH]:
            notes.warn(
                f"{name}: tcpdump printed no length for {counted(lacking, 'packet')}, which the replay lacks; "
                "tcpdump -e prints every frame's"
            )
        if dropped := sum(self._dropped.values()):
            notes.warn(f"{name}: tcpdump reports {counted(dropped, 'dropped packet')}, which the replay lacks")
