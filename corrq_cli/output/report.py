"""What a run has to say beside its rows: warnings, and one summary of the rows that are not `ok`."""

from collections import Counter

from corrq_cli.core.errors import Status
from corrq_cli.sweep.work import Block, Problem

MOST_NOTES, MOST_BAD_LINES = 8, 20


class Report:
    def __init__(self, sheet: str | None, line: str = "line") -> None:
        """`line` is what the sheet calls the place of a row."""
        self._sheet, self._line = sheet, line
        self._rows = self._beyond_limits = 0
        self._counts: Counter[Status] = Counter()
        self._examples: dict[Status, dict[int, Problem]] = {}
        self._notes: dict[str, None] = {}

    def add(self, block: Block) -> None:
        self._rows += block.size
        self._beyond_limits += block.beyond_limits
        if len(self._notes) <= MOST_NOTES:
            self._notes.update(dict.fromkeys(block.warnings))
        for problem in block.problems:
            self._counts[problem.status] += problem.rows
            examples = self._examples.setdefault(problem.status, {})
            # Each bad line of a sheet needs its own mending; otherwise the first row speaks for all.
            if problem.reason and len(examples) < (
                MOST_BAD_LINES if problem.line and problem.status is Status.INVALID else 1
            ):
                examples.setdefault(problem.line, problem)

    @property
    def failed(self) -> int:
        return self._counts.total()

    @property
    def all_failed(self) -> bool:
        return 0 < self.failed == self._rows

    @property
    def all_invalid(self) -> bool:
        return 0 < self._counts[Status.INVALID] == self._rows

    @property
    def all_beyond_limits(self) -> bool:
        return 0 < self._beyond_limits == self._rows

    def _describe(self, problem: Problem) -> str:
        places = [f"{self._sheet}, {self._line} {problem.line}" if problem.line else "", problem.where]
        place = ", ".join(filter(None, places))
        return (
            f"{place}{', ' if problem.reason.startswith('column ') else ': '}{problem.reason}"
            if place
            else problem.reason
        )

    def warnings(self) -> list[str]:
        return [*list(self._notes)[:MOST_NOTES], *(["and more of these"] if len(self._notes) > MOST_NOTES else [])]

    def failures(self) -> list[str]:
        """The lines that sum up the rows which are not `ok`."""
        lines = []
        for status, count in self._counts.items():
            examples = [self._describe(problem) for problem in self._examples[status].values()]
            summary = (
                f"{count:,} of {self._rows:,} rows {'is' if count == 1 else 'are'} {status}"
                if self._rows > 1
                else status.value
            )
            if len(examples) == 1:
                joint = "; the first is at " if count > 1 and self._placed(status) else ": "
                lines.append(f"{summary}{joint}{examples[0]}")
            else:
                lines += [summary, *examples]
        return lines

    def _placed(self, status: Status) -> bool:
        return any(problem.line or problem.where for problem in self._examples[status].values())
