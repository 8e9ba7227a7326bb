"""Parameters, columns and baselines that several models declare. Like the interfaces, this loads no numpy."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.columns import ALL, Baseline, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, LISTED, OF, SIMULATE, SLOT, TIME_UNIT
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import FROM_ONE, POSITIVE, Given, Number, Parameter, Repeats, Text, Value
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models import vocabulary
from corrq_cli.models.buffers import BUFFER, IN_PACKETS, WORK_BUFFER, has_buffer

if TYPE_CHECKING:
    from corrq_cli.core.amounts import Amounts
    from corrq_cli.core.distributions.counts import Count
    from corrq_cli.core.faults import Faults
    from corrq_cli.core.mix import Mix
    from corrq_cli.core.points import Points
    from corrq_cli.numerics.special import Array


def as_typed(text: str, _: FileHints) -> str:
    return text


def place_or_all(text: str, _: FileHints) -> int | str:
    from corrq_cli.inputs.structures import place

    return ALL if text.lower() == ALL else place(text)


def _distribution(text: str, _: FileHints) -> "Amounts":
    from corrq_cli.inputs.structures import amounts

    return amounts(text)


def _count(text: str, _: FileHints) -> "Count":
    from corrq_cli.inputs.structures import count

    return count(text)


def _batch(text: str, hints: FileHints) -> "Count":
    from corrq_cli.core.distributions.discrete import Discrete

    batch = _count(text, hints)
    if not (batch.mean > 0 and (batch.longest if isinstance(batch, Discrete) else batch.mean) <= LARGEST_BATCH):
        raise InputError(f"a batch should have from 1 to {LARGEST_BATCH:,} requests, which is the limit")
    return batch


def _mix(text: str, _: FileHints) -> "Mix":
    from corrq_cli.inputs.structures import mix

    return mix(text)


DIST_FORMS = (
    "A constant, exp:mean=M, exp:rate=R, erlang:mean=M,k=K, gamma:mean=M,scv=C, hyperexp:mean=M,scv=C, "
    "lognormal:mean=M,scv=C, lognormal:p50=A,p99=B, uniform:low=A,high=B or discrete:V@P,... Values may have units, "
    "and cv or sd may stand for scv."
)
"""What the help says of a DIST that takes units, once for all such options."""


def time_distribution(name: str, meaning: str, default: str | None = None) -> Text["Amounts"]:
    """A parameter that takes the DIST of a time or a size."""
    return Text(
        name,
        f"{meaning}.",
        default=default,
        parse=_distribution,
        metavar="DIST",
        repeats=Repeats.SWEEP_WITH_RANGES,
        takes_units=True,
    )


def array_parameter(name: str, meaning: str, parse: Callable[[Any, FileHints], Value], dimensions: int) -> Text[Value]:
    """A parameter that takes a list of numbers or a matrix: typed out, in a file, or as an array."""
    return Text(name, meaning, parse=parse, parse_array=parse, dimensions=dimensions, metavar="FILE")


def count_distribution(name: str, meaning: str) -> Text["Count"]:
    """A parameter that takes the DIST of a count."""
    forms = "It is a whole number, poisson:mean=M, geometric:mean=M or discrete:V@P,..."
    return Text(name, f"{meaning}. {forms}", parse=_count, metavar="DIST", repeats=Repeats.SWEEP_WITH_RANGES)


MIX = Text(
    "mix",
    "Other factors and their chances, as 0@0.1,1.5@0.4. There may be 1,000, and --alpha takes the rest. "
    "Repeat to sweep.",
    parse=_mix,
    metavar="A@P,...",
)
PATIENCE = replace(
    time_distribution(
        "patience", "A request leaves when it has waited this long. That is a timeout such as 30s, or exp:mean=2min"
    ),
    also_called=("timeout", "queue timeout", "deadline", "abandon time", "abandonment"),
)
LARGEST_BATCH = 100_000
BATCH = Text(
    "batch",
    "Each arrival brings so many requests, as 19. It may be geometric:mean=M or discrete:V@P,... too. Rates and gaps "
    "then count batches, and the load and the results count requests.",
    parse=_batch,
    metavar="DIST",
    repeats=Repeats.SWEEP_WITH_RANGES,
    when_solved=Number("batch", "", kind=Kind.WHOLE, domain=FROM_ONE, limit=LARGEST_BATCH),
    also_called=("batch size", "bulk", "group size", "fan out"),
)
FLOW = Text("flow", "Print this flow's rows alone.", parse=as_typed, metavar="NAME")
MAX_DELAY = Column("max_delay", Kind.TIME, "The longest delay.")
NO_TRANSFORM = "a lognormal service has no exact distribution"

FAR_UNDER = 0.1
"""Of a burst."""
MG1 = Baseline("mg1", "Poisson", "Random arrivals at the same rate, and independent service (M/G/c).")
KLEINROCK = Baseline("independent", "independent", "Each node draws the sizes afresh (Kleinrock's M/G/1 queues).")

SOURCES_LOAD = replace(vocabulary.LOAD, help="The load, in place of --mean-rate or of --link-rate.")
PEAK_RATE = Number("peak_rate", "A source's rate while it sends, as 25Gbit/s.", kind=Kind.LINK_RATE, domain=POSITIVE)
MEAN_RATE = replace(vocabulary.MEAN_RATE, help="Its rate on average, as 6Gbit/s.")
BURST_SIZE = Number("burst_size", "Its mean burst, as 64kB.", kind=Kind.SIZE, domain=POSITIVE)


def implied(parameter: Parameter, meaning: str) -> Column:
    """A parameter's column, where its value follows from others."""
    return Column(parameter.name, parameter.kind, meaning)


def paper_rate(name: str, meaning: str) -> Number:
    """A rate that is 1 in the paper, and that options in physical units can imply."""
    return Number(name, meaning, kind=Kind.RATE, default="1", domain=POSITIVE, result_after=(TIME_UNIT.name,))


def refuse_mean_above_peak(mean: "Array", points: "Points", faults: "Faults") -> None:
    def reason(row: int) -> str:
        own, peak = (faults.worded(rate[row], Kind.LINK_RATE, row) for rate in (mean, points[PEAK_RATE]))
        what = (
            f"{MEAN_RATE} is {own}"
            if MEAN_RATE in points
            else f"this {SOURCES_LOAD} needs {own} from a source on average"
        )
        return f"{what}, which must be below its {PEAK_RATE} of {peak}"

    faults.invalid(~(mean < points[PEAK_RATE] * (1 - INPUT_ROUNDING)), reason)


def doubt_a_bare_buffer(points: "Points", bare: Given) -> list[str]:
    """Where a buffer is in bytes, a small bare number was probably meant as packets or as kB."""
    if not (WORK_BUFFER in bare and WORK_BUFFER in points and BURST_SIZE in points):
        return []
    buffers = points[WORK_BUFFER]
    if not ((buffers > 0) & (buffers < FAR_UNDER * points[BURST_SIZE])).any():
        return []
    return [
        f"a bare {WORK_BUFFER} is in bytes here, and this one is far under one burst; give it a unit, as 40kB, "
        "or 40B if bytes are meant"
    ]


def require_simulation(why: str, points: "Points", faults: "Faults") -> None:
    """For points that have no exact answer: they can only be simulated or sampled."""
    if LISTED in points:
        return
    if SIMULATE in points:
        faults.warnings.append(why)
    else:
        faults.invalid(True, f"{why}; add {SIMULATE.set_to('1e7')}")


def require_two_of_three(given: Given) -> None:
    if sum(parameter in given for parameter in (LINK_RATE, MEAN_RATE, SOURCES_LOAD)) != 2:
        raise InputError(f"give two of {LINK_RATE}, {MEAN_RATE} and {SOURCES_LOAD}; the third follows")


# The slot models.
SLOT_QUANTITIES = (Quantity.QUEUE, Quantity.WAIT, Quantity.DELAY)
MEAN = Number(
    "mean",
    "Mean arrivals per slot, which is the load (gamma bar).",
    required=True,
    is_older=True,
    otherwise=str(vocabulary.LOAD),
)
POISSON = Baseline("poisson", "Poisson", "Random arrivals of the same mean, with no bursts.")
INDEPENDENT_SLOTS = Baseline(
    "independent", "independent", "The same arrivals in a slot, with no correlation between slots."
)

# The families of slot models.
MIN_QUEUE = Column("min_queue", Kind.PACKETS, "The least mean queue in the family.")
MAX_QUEUE = Column("max_queue", Kind.PACKETS, "The greatest.")
VARIATION = Column("variation", Kind.NUMBER, "(max_queue - min_queue) / min_queue: the paper's delta.")


def slot_options(*set_by_the_load: Parameter, rescaled: tuple[Parameter, ...] = ()) -> tuple[Parameter, ...]:
    """What every slot model takes after its own parameters, of which the load may stand in for some or rescale some."""
    load, *others = vocabulary.amounts_setting(*set_by_the_load)
    load = replace(
        load,
        help="Mean arrivals per slot, of which one is served." + " It rescales the rates." * (not set_by_the_load),
        factor_after=tuple(parameter.name for parameter in rescaled),
    )
    return (*IN_PACKETS, SLOT, LINK_RATE, CELL_SIZE, vocabulary.ONE_SIZE, load, *others, TIME_UNIT)


def require_member(given: Given, member: Parameter) -> None:
    if member not in given and (OF in given or SIMULATE in given or LISTED in given or has_buffer(given)):
        raise InputError(
            f"distribution points, {BUFFER}, {SIMULATE} and {Option.SAMPLE} are for one member of the family; "
            "pick it with "
            f"{member}"
        )
