"""Web servers' access logs, in the common and the combined format."""

import re

from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.columns import Selection
from corrq_cli.traces.readers.logs import Log, first_records, mostly

_LINE = re.compile(
    r"(?P<before>[^\[]{1,500}) \[(?P<time>\d\d?/[A-Za-z]{3}/\d{4}:[^\]]{1,40})\] "
    r'"(?P<request>.*?)" (?P<status>\d{3}|-) (?P<bytes>\d+|-)(?P<rest>(?: .*)?)'
)
_FURTHER = re.compile(r'"((?:[^"\\]|\\.)*+)"|(\S+)')
FIELDS = ["host", "user", "time", "method", "path", "protocol", "status", "bytes"]


def recognises(head: list[str]) -> bool:
    return mostly([bool(_LINE.fullmatch(line)) for line in first_records(head)])


class AccessLog(Log):
    description = "a request in the common or the combined log format"
    unit = "requests"
    known = Selection((FIELDS.index("time"),), FIELDS.index("bytes"))
    known_titles = ("the access log", "its responses, without their headers")

    def __init__(self, source: Source, head: list[str]) -> None:
        super().__init__(source, head)
        further = max(len(cells) for _, cells in self.sample) - len(FIELDS)
        self.header = [*FIELDS, "referer", "agent", *(f"extra{k}" for k in range(1, further - 1))]

    def record(self, line: str) -> list[str] | None:
        if not (match := _LINE.fullmatch(line)):
            return None
        # A virtual host may come before the client, its identity and its user.
        host, _, user = ["-", "-", "-", *match["before"].split()][-3:]
        method, path, protocol = [*match["request"].split(" ", 2), "", ""][:3]
        further = [quoted or bare for quoted, bare in _FURTHER.findall(match["rest"])]
        if '"' not in match["rest"]:
            further = ["", "", *further]
        size = "0" if match["bytes"] == "-" else match["bytes"]
        return [host, user, match["time"], method, path, protocol, match["status"], size, *further]
