"""All that depends on what earlier releases had.

A sheet carries no version mark, and one that was stored for a release may use a later option's or result's name for a
label. `History` says which names those are, and `other_readings` in which order a sheet is tried in other ways.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from corrq_cli.core.columns import Column
from corrq_cli.core.parameters import Parameter

RECORD = Path(__file__).with_name("releases.json")
"""The options, results and baselines of each command in each release, in order. tests/release/record.py writes it."""
FIRST = "ff0588e"
"""The release after this one took any column that was named like one of its options, so its sheets rely on that."""
NEVER_PRINTED = {"queue": ("mean_queue",)}
"""Results that the record has because other commands had them. No release printed them in this one."""
MOST_GIVEN_UP = 4
"""So many columns may turn out to be labels together. Each combination costs a reading of the sheet."""


@cache
def _record() -> dict[str, dict[str, dict[str, str]]]:
    return dict(json.loads(RECORD.read_text(encoding="utf-8")))


class History:
    """The names that one command has had. With no command it is empty, as for a table that no release stored."""

    def __init__(self, command: str | None) -> None:
        self._never_printed = NEVER_PRINTED.get(command or "", ())
        self._releases = {
            release: {kind: names.replace("-", "_").split() for kind, names in commands[command].items()}
            for release, commands in (_record() if command else {}).items()
            if command in commands
        }

    def came_later(self, parameter: Parameter) -> bool:
        """Whether a release after the first lacked this option. The keys of a file were never labels."""
        later = (names for release, names in self._releases.items() if release != FIRST)
        return not parameter.is_key and any(parameter.name not in names["options"] for names in later)

    def was_a_label_at_first(self, parameter: Parameter, has_unit: bool) -> bool:
        """Whether the first release took this option's header for a label. It read no units in headers."""
        if FIRST not in self._releases or parameter.is_key:
            return False
        return has_unit or parameter.name not in self._releases[FIRST]["options"]

    def was_ever_a_label(self, result: Column) -> bool:
        """Whether some release did not know this result, and so passed a column of its name through."""
        return result.subject.name in self._never_printed or any(
            (result.percentile is None and result.subject.name not in names["results"])
            or (result.baseline is not None and result.baseline.name not in names["baselines"])
            for names in self._releases.values()
        )


class Reading(NamedTuple):
    """A way to take the headers that name options. The plain one takes each as the releases did."""

    as_today: bool = False
    """Whether every one of them sets its option."""
    given_up: Mapping[int, str] = {}
    """The places of those that cannot work as their options and so are labels, each with the reason."""


def other_readings(doubtful: Sequence[int], has_later_options: bool, why: str) -> Iterator[Reading]:
    """What to try when the plain reading leaves no valid row, for the reason given.

    `doubtful` are the places of the options that were labels at first. The fewest are given up first, and the options
    that `came_later` are taken only if no release's reading works.
    """
    for count in range(1, min(len(doubtful), MOST_GIVEN_UP) + 1):
        for places in combinations(doubtful, count):
            yield Reading(given_up=dict.fromkeys(places, why))
    if has_later_options:
        yield Reading(as_today=True)
