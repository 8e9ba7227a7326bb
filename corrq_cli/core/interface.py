"""What a model shows to the outside, and the parameters that all models share. --help reads this, and no model."""

from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from functools import cache
from typing import NamedTuple, TypeVar

from corrq_cli.core.columns import Baseline, Column
from corrq_cli.core.files import FileHints
from corrq_cli.core.parameters import ANY, POSITIVE, Axis, Domain, Number, OneOf, Parameter, Text
from corrq_cli.core.units import SECONDS, Kind, Quantity, TimeUnit, time_unit

LONGEST_RUN = 10**12


def _time_unit(text: str, _: FileHints) -> TimeUnit:
    return time_unit(text)


# The parameters that give time a unit.
LINK_RATE = Number("link_rate", "The link's speed, as 10Gbit/s or 12MB/s.", kind=Kind.LINK_RATE, domain=POSITIVE)
CELL_SIZE = Number(
    "cell_size", "The size of a cell, as 1500B.", kind=Kind.SIZE, domain=POSITIVE, needs_unit=True, is_older=True
)
SLOT = Number("slot", "The length of a slot, as 1.2us.", kind=Kind.TIME, domain=POSITIVE, needs_unit=True)
TIME_UNIT = Text(
    "time_unit",
    "The unit of the results, and of bare times and rates. It needs physical units.",
    default="s",
    parse=_time_unit,
    choices=tuple(SECONDS),
)
BARE_TIME = Number("bare_time", "")
"""No option: where time has a unit, the sweep gives a model under this key what a bare time of 1 is worth."""
MODEL_SECONDS = Number("model_seconds", "")
"""The same for the seconds in the model's own unit of time."""
LISTED = Number("listed", "")
"""No option: a point has this key when its packets are listed, and no result is wanted."""

# The parameters that say what is wanted of a queue, rather than which queue it is.
OF = Text("of", "The quantity that --percentiles and --at describe.", parse=OneOf[Quantity]({}))
AT = Number(
    "at",
    "Give cdf = P(X <= at) and tail = P(X > at). A range draws a curve.",
    kind=Kind.ASKED,
    domain=ANY,
    axis=Axis.BEST,
)
ANSWER_WITHIN = Number(
    "answer_within",
    "Give service_level: the share of all arrivals whose service begins within this time, as 20s.",
    kind=Kind.TIME,
    also_called=("target answer time", "answer time", "target time", "threshold", "sla"),
)
"""A model may list this among its parameters, and never gets it: the sweep writes it out."""
SIMULATE = Number(
    "simulate",
    "Also simulate this many packets (slot models: slots), with 95% intervals.",
    kind=Kind.WHOLE,
    domain=Domain(200),
    limit=LONGEST_RUN,
    solvable=False,
)
WARMUP = Number(
    "warmup",
    "Simulate and discard this many first. [default: a tenth of the run, or more if the system needs it]",
    kind=Kind.WHOLE,
    limit=LONGEST_RUN,
    solvable=False,
)
SEED = Number("seed", "The simulation's seed.", kind=Kind.WHOLE, default="0", limit=10**15, solvable=False)
ASKING = (OF, AT, SIMULATE, WARMUP, SEED)

Methods = TypeVar("Methods", bound=StrEnum)
MIXED_METHOD = "exact+simulate"
"""What a row says whose means are exact and whose distribution points are simulated."""


class Method(StrEnum):
    """What --method takes, in the models that are exact where they can be. A model may add a method of its own."""

    AUTO = "auto"
    EXACT = "exact"
    SIMULATE = "simulate"


def method_choice(auto: Methods) -> Text[Methods]:
    """--method, which takes the members of `auto`'s enum."""
    words = {method.value: method for method in type(auto)}
    return Text(
        "method",
        "auto solves what it can, and simulates the rest. The column says how each row was obtained.",
        default=auto.value,
        parse=OneOf(words, {MIXED_METHOD: auto}),
        choices=tuple(words),
        reported=True,
    )


METHOD = method_choice(Method.AUTO)


@cache
def _of(quantities: tuple[Quantity, ...]) -> Text[Quantity]:
    words = {quantity.value: quantity for quantity in quantities}
    return replace(OF, default=quantities[0].value, parse=OneOf(words), choices=tuple(words))


class Interface(NamedTuple):
    parameters: tuple[Parameter, ...]
    """In the order of their columns."""
    columns: tuple[Column, ...]
    """The results that need explaining in the help."""
    baselines: tuple[Baseline, ...] = ()
    quantities: tuple[Quantity, ...] = (Quantity.DELAY, Quantity.WAIT)
    """What --of takes; the first is its default."""
    simulates: bool = True
    warms_up: bool = True
    """Whether it takes --warmup, because its simulation is of a steady state."""
    samples: bool = True
    """Whether it takes --sample."""
    estimates: bool = False
    """Whether its own results may be simulated, and so carry intervals."""
    physical: bool = False
    """Whether its times are in seconds even when no option has a unit."""
    eases_with_less_load: bool = False
    """Whether all its results improve as the load falls, so that a search need not look for peaks."""
    bears_any_load: bool = False
    """Whether no load is unstable and a higher one is slower to solve, so that a search must raise it with care."""
    whole_slots: bool = False
    """Whether its waits and delays are whole numbers of slots, so that their tails are flat in between."""
    bare_time: str = ""
    """What its unit of time is called where time has no physical unit, if it has a name."""
    own_name: str = "model"
    """What tables and plots call its own results, beside the baselines."""
    groups: Mapping[str, tuple[Parameter, ...]] = {}
    """Headings for the help, each with its parameters, where there are too many for one list."""

    @property
    def asking(self) -> tuple[Parameter, ...]:
        """The parameters of ASKING that this model takes."""
        of = _of(self.quantities)
        return (of, AT, SIMULATE, *[WARMUP] * self.warms_up, SEED) if self.simulates else (of, AT)
