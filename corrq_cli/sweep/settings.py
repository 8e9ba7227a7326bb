"""What the command line says about the rows of a run."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from corrq_cli.core.files import FileHints
from corrq_cli.core.parameters import Parameter


class Relation(Enum):
    """How a column must stand to its target."""

    AS_GOOD = "="
    AT_MOST = "<="
    BELOW = "<"
    AT_LEAST = ">="
    ABOVE = ">"


class Target(NamedTuple):
    column: str
    value: str
    """As typed, since its unit is that of the column."""
    relation: Relation = Relation.AS_GOOD


class SolveSettings(NamedTuple):
    option: str
    target: Target
    between: tuple[str, str] | None = None


class ListingSettings(NamedTuple):
    """For a run that lists packets in place of results."""

    option: str
    length: int | None = None


class Shard(NamedTuple):
    part: int = 1
    parts: int = 1


class SweepSettings(NamedTuple):
    typed: Mapping[Parameter, tuple[str, ...]]
    """The texts of each parameter that was given."""
    keys: tuple[tuple[str, str], ...] = ()
    """Keys of the model's file, each with its text."""
    sheet: str | None = None
    hints: FileHints = FileHints()
    percentiles: tuple[float, ...] | None = None
    compare: tuple[str, ...] | None = None
    solve: SolveSettings | None = None
    shard: Shard = Shard()
    jobs: int = 1
    output: str | None = None
    """The one output file that may be the sheet itself."""
    listing: ListingSettings | None = None
    labels: tuple[str, ...] = ()
    """The sheet's columns that are labels, whatever they are called."""
    command: str = ""
