"""The text that tcpdump prints, with any of its forms of time."""

import re

from corrq_cli.core.wording import counted
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.columns import Selection
from corrq_cli.traces.readers.logs import Log, first_records, mostly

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
FIELDS = ["time", "length", "src", "dst"]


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
    known = Selection((FIELDS.index("time"),), FIELDS.index("length"))

    def __init__(self, source: Source, head: list[str]) -> None:
        self._dropped: dict[str, int] = {}
        super().__init__(source, head)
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
        ends = _ENDS.search(match["rest"][:400])
        return [match["time"], length, *(ends.groups() if ends else ("", ""))]

    def other_line(self, line: str) -> str | None:
        if remark := _REMARK.match(line):
            if remark["fate"] and remark["fate"].startswith("dropped"):
                self._dropped[remark["fate"]] = int(remark["count"][:15])
            return "remark of tcpdump's"
        return "line of detail" if line[0].isspace() else None

    def finish(self, chosen: Selection) -> None:
        name, notes = self.source.name, self.source.notes
        if chosen.size is not None and not self._whole_frames:
            meant = "the IP packet's, without its link header" if self._verbose else "the payload, without any header"
            notes.warn(
                f"{name}: tcpdump's `length` is {meant}, so the load is too low; give corrq the capture itself "
                "(tcpdump -w), or print it with tcpdump -e"
            )
        if dropped := sum(self._dropped.values()):
            notes.warn(f"{name}: tcpdump reports {counted(dropped, 'dropped packet')}, which the replay lacks")
