"""What is said on stderr: warnings, and one summary of the rows that are not `ok`."""

from collections import Counter

from corrq_cli.core.errors import Status
from corrq_cli.output.messages import say
from corrq_cli.sweep.work import Block, Problem

MOST_NOTES, MOST_BAD_LINES = 8, 20


class Report:
    def __init__(self, sheet: str | None) -> None:
        self._sheet = sheet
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
    def all_beyond_limits(self) -> bool:
        return 0 < self._beyond_limits == self._rows

    def _describe(self, problem: Problem) -> str:
        places = [f"{self._sheet}, line {problem.line}" if problem.line else "", problem.where]
        place = ", ".join(filter(None, places))
        return (
            f"{place}{', ' if problem.reason.startswith('column ') else ': '}{problem.reason}"
            if place
            else problem.reason
        )

    def finish(self) -> None:
        for note in list(self._notes)[:MOST_NOTES]:
            say(f"warning: {note}")
        if len(self._notes) > MOST_NOTES:
            say("warning: and more of these")
        for status, count in self._counts.items():
            examples = [self._describe(problem) for problem in self._examples[status].values()]
            summary = (
                f"{count:,} of {self._rows:,} rows {'is' if count == 1 else 'are'} {status}"
                if self._rows > 1
                else status.value
            )
            if len(examples) == 1:
                say(f"{summary}{'; the first is at ' if count > 1 and self._placed(status) else ': '}{examples[0]}")
            else:
                for line in (summary, *examples):
                    say(line)

    def _placed(self, status: Status) -> bool:
        return any(problem.line or problem.where for problem in self._examples[status].values())
