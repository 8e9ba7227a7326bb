"""Parameters: the options that belong to a row. Each can be swept, can come from a sheet, and is printed as a column.

A parameter is also the key under which a model finds its value, so a misspelt one is an error and not a silent miss.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from corrq_cli.core.columns import Column, Role
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.options import mention
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest, plain, quoted

Value = TypeVar("Value")
Own = TypeVar("Own", bound="Parameter")


class Domain(NamedTuple):
    """The values that make sense. A row outside them is `invalid`."""

    low: float = 0.0
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    def holds(self, value: Any) -> Any:
        above = value > self.low if self.open_low else value >= self.low
        return above & (value < self.high if self.open_high else value <= self.high)

    def __str__(self) -> str:
        low = f"above {self.low:g}" if self.open_low else f"at least {self.low:g}"
        return low if self.high == math.inf else f"{low} and {'below' if self.open_high else 'at most'} {self.high:g}"


NOT_NEGATIVE = Domain()
POSITIVE = Domain(open_low=True)
PROBABILITY = Domain(0, 1)
FROM_ONE = Domain(1)
ANY = Domain(-math.inf)


class Axis(IntEnum):
    """How well a parameter suits the horizontal axis of a plot. Of those that vary, the best is taken."""

    LAST_RESORT = auto()
    USUAL = auto()
    GOOD = auto()
    BEST = auto()


@dataclass(frozen=True, eq=False)
class Parameter:
    """Two parameters are the same if their names are."""

    name: str
    help: str
    _: KW_ONLY
    kind: Kind
    default: str | None = None
    required: bool = False
    result_after: tuple[str, ...] = ()
    """In corrq's own output, this column is a result if a column of one of these names comes before it."""
    factor_after: tuple[str, ...] = ()
    """The same, unless the output has the column `load_factor`, which shows that this one rescaled that one."""
    replaces: tuple["Parameter", ...] = ()
    """It says in the user's own terms what these say. They then need no value, and get no default."""
    rescales: tuple["Parameter", ...] = ()
    """These get no default beside it either, but may have a value. That of a DIST then gives only the shape."""
    synonym_of: "Parameter | None" = None
    """The older name for the same thing, which is the only one that the model sees."""
    is_older: bool = False
    """Another option has taken its place in the short help."""
    is_rare: bool = False
    """Few need it, so the short help leaves it out."""
    otherwise: str = ""
    """If it is required, words that mention the options which can stand in for it."""
    is_physical: bool = False
    """Giving it gives time a unit, as a link's rate does."""
    reported: bool = False
    """The model's answer replaces what was asked for in this column."""
    axis: Axis = Axis.USUAL
    plotted_as: Column | None = None
    """The result that stands for this parameter along the axis of a plot."""
    is_echoed: bool = False
    """Its model's sentences leave it out, so a table states its value."""
    also_called: tuple[str, ...] = ()
    """Other people's words for it. They are not taken, and a message leads from them to this one."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameter) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def is_key(self) -> bool:
        """Whether it is a key of the command's file, such as flows.main.rate, and has no option of its own."""
        return "." in self.name

    def __str__(self) -> str:
        return mention(self.name)

    def set_to(self, value: object) -> str:
        """A mention of the parameter with this value. See core.options."""
        return mention(self.name, value)

    @cached_property
    def column(self) -> Column:
        return Column(self.name, self.kind, role=Role.INPUT)


class Given(Protocol):
    """The parameters that have values in a run, or in some of its rows.

    Unlike a Collection it can be asked for nothing else, so mypy refuses a name or a column in a parameter's place.
    """

    def __contains__(self, parameter: Parameter, /) -> bool: ...

    def __iter__(self) -> Iterator[Parameter]: ...


def rare(parameter: Own) -> Own:
    """The parameter, left out of the short help."""
    return replace(parameter, is_rare=True)


def work_kind(given: Given) -> Kind:
    """What Kind.WORK stands for."""
    return Kind.SIZE if any(parameter.kind is Kind.LINK_RATE for parameter in given) else Kind.TIME


def is_replaced(parameter: Parameter, given: Given) -> bool:
    return any(parameter in (*other.replaces, *other.rescales) for other in given)


def refuse_both_ways(given: Given) -> None:
    for parameter in sorted(given, key=lambda parameter: parameter.name):
        for other in parameter.replaces:
            refuse_two_of(given, parameter, other)


def refuse_two_of(given: Given, *parameters: Parameter) -> None:
    """Refuse more than one of some parameters that each set the same thing."""
    if len(used := [parameter for parameter in parameters if parameter in given]) > 1:
        raise InputError(f"{used[0]} and {used[1]} describe the traffic in two ways; leave one out")


def without_synonyms(given: Given) -> set[Parameter]:
    """The parameters under the names that the model knows."""
    return {parameter.synonym_of or parameter for parameter in given}


class Implied(NamedTuple):
    """A default that depends on a row's value of another parameter."""

    by: "Text[Any]"
    value: Callable[[Any], float | None]
    """None leaves the plain default."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Number(Parameter):
    kind: Kind = Kind.NUMBER
    domain: Domain = NOT_NEGATIVE
    limit: int | None = None
    """Larger values are refused before any work."""
    needs_unit: bool = False
    """A bare number on the command line is refused once physical units are in use."""
    solvable: bool = True
    is_resource: bool = False
    """More of it costs more, as with a buffer: where any amount meets a target, --solve gives the least."""
    is_costly: bool = False
    """It is whole, and a row's work grows with it: --solve raises it with care, and not a decade at a time."""
    is_share: bool = False
    """It is a fraction that people also quote in percent."""
    with_unit: "Number | None" = None
    """The parameter that takes this one's values when they carry a unit (for Kind.WORK, a unit of time)."""
    implied: Implied | None = None

    @cached_property
    def column(self) -> Column:
        return Column(self.name, self.kind, role=Role.INPUT, is_share=self.is_share)


def known_as(word: str, parameters: Iterable[Parameter]) -> Parameter | None:
    """The parameter for which this is other people's word."""
    return next((own for own in parameters if plain(word) in map(plain, own.also_called)), None)


class Repeats(Enum):
    """What it means to give a text parameter more than once."""

    SWEEP = auto()
    SWEEP_WITH_RANGES = auto()
    """A sweep, in which a list or a range of bare numbers also stands for each of them."""
    ONE_LIST = auto()


@dataclass(frozen=True, eq=False, kw_only=True)
class Text(Parameter, Generic[Value]):
    """A parameter whose value is anything but one number: a DIST, a mix, a matrix, a word."""

    kind: Kind = Kind.TEXT
    parse: Callable[[str, FileHints], Value]
    """A function of a module, so that it can go to a worker process. It imports what it needs when it is called."""
    dimensions: int = 0
    """1 if one value of it is a list of numbers, and 2 if it is a matrix."""
    parse_array: Callable[[Any, FileHints], Value] | None = None
    """The same as `parse` for such a value that comes as an array, if it may be too long to go by way of text."""
    metavar: str = ""
    choices: tuple[str, ...] = ()
    repeats: Repeats = Repeats.SWEEP
    takes_units: bool = False
    """Its values are times or sizes."""
    when_solved: Number | None = None
    """The parameter of the same name that takes its place if --solve is to find it, as a plain number."""


@dataclass(frozen=True)
class OneOf(Generic[Value]):
    """Parses a word that must be one of a few."""

    words: Mapping[str, Value]
    aliases: Mapping[str, Value] = field(default_factory=dict)

    def __call__(self, text: str, _: FileHints) -> Value:
        known = {**self.words, **self.aliases}
        if text.lower() not in known:
            raise InputError(f"{quoted(text)} is not a choice{nearest(text, self.words)}")
        return known[text.lower()]


def require_one_way(given: Given, *ways: tuple[Parameter, ...]) -> None:
    """Refuse options that are not exactly one of these combinations."""
    used = {parameter for way in ways for parameter in way if parameter in given}
    if used not in map(set, ways):
        raise InputError("give " + "; or ".join(" and ".join(map(str, way)) for way in ways))
