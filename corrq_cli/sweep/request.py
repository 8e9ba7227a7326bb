"""What a door asks of a run. The command line and the Python functions make the same request."""

from collections.abc import Mapping
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

from corrq_cli.core.files import FileHints
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Parameter

if TYPE_CHECKING:
    from corrq_cli.inputs.quantities import Measure
    from corrq_cli.inputs.supplied import Supplied
    from corrq_cli.inputs.table import Table


class Relation(Enum):
    """How a column must stand to its target."""

    AS_GOOD = "="
    AT_MOST = "<="
    BELOW = "<"
    AT_LEAST = ">="
    ABOVE = ">"


class Target(NamedTuple):
    column: str
    value: "Measure"
    relation: Relation = Relation.AS_GOOD


class SolveSettings(NamedTuple):
    option: str
    targets: tuple[Target, ...]
    between: "tuple[Measure, Measure] | None" = None


class ListingSettings(NamedTuple):
    """For a run that lists packets in place of results."""

    option: Option
    length: int | None = None


class Shard(NamedTuple):
    part: int = 1
    parts: int = 1


class Request(NamedTuple):
    values: Mapping[Parameter, "Supplied"]
    """For each parameter that was given, the keys of the model's file among them."""
    cases: "str | Table | None" = None
    """The path of a sheet of points, or such a table in memory."""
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
    columns: tuple[str, ...] = ()
    """The names of those that are to be printed, if the user chose."""
    spellings: tuple[str, ...] = ()
    """The options' texts as they were typed. They give no value: a table takes its units from them."""
