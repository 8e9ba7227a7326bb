"""Output that is a long list of packets or slots, in place of results."""

from collections.abc import Iterator
from typing import NamedTuple

from corrq_cli.core.columns import Column
from corrq_cli.numerics.special import Array


class Listing(NamedTuple):
    columns: tuple[Column, ...]
    rows: int
    blocks: Iterator[tuple[Array, ...]]
    """An array for each column, in the model's units."""
    remark: str = ""
