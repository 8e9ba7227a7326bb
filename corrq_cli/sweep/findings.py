"""What a table says of a search, beside the values that it found."""

from collections import Counter

from corrq_cli.core.columns import Column


class Findings:
    def __init__(self) -> None:
        self.bindings: Counter[Column] = Counter()
        """For each target's column, in how many rows it decides the answer."""
        self.is_least: set[bool] = set()
        """Has True if some answer is the least value that meets the targets, and False if some is the greatest."""

    def merge(self, other: "Findings") -> None:
        self.bindings += other.bindings
        self.is_least |= other.is_least
