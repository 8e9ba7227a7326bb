"""Parameters, columns and baselines that several models declare. Like the interfaces, this loads no numpy."""

from typing import TYPE_CHECKING

from corrq_cli.core.columns import Baseline, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import OF, SIMULATE
from corrq_cli.core.parameters import Given, Number, Parameter, Repeats, Text
from corrq_cli.core.units import Kind, Quantity

if TYPE_CHECKING:
    from corrq_cli.core.distributions import Distribution, Variate
    from corrq_cli.core.mix import Mix


def _distribution(text: str, _: FileHints) -> "Distribution":
    from corrq_cli.inputs.structures import distribution

    return distribution(text)


def _count(text: str, _: FileHints) -> "Variate":
    from corrq_cli.inputs.structures import count

    return count(text)


def _mix(text: str, _: FileHints) -> "Mix":
    from corrq_cli.inputs.structures import mix

    return mix(text)


def time_law(name: str, meaning: str, default: str | None = None) -> Text["Distribution"]:
    """A parameter that takes the DIST of a time or a size."""
    forms = (
        "a number, exp:mean=M, exp:rate=R, gamma:mean=M,scv=C, hyperexp:mean=M,scv=C, uniform:low=A,high=B or "
        "discrete:V@P,..."
    )
    return Text(
        name,
        f"{meaning}: {forms}",
        default=default,
        parse=_distribution,
        metavar="DIST",
        repeats=Repeats.SWEEP_WITH_RANGES,
    )


def count_law(name: str, meaning: str) -> Text["Variate"]:
    """A parameter that takes the DIST of a count."""
    forms = "a whole number, poisson:mean=M, geometric:mean=M or discrete:V@P,..."
    return Text(name, f"{meaning}: {forms}", parse=_count, metavar="DIST", repeats=Repeats.SWEEP_WITH_RANGES)


MIX = Text(
    "mix",
    "Other factors with their probabilities, as 0@0.1,1.5@0.4 (up to 1,000); --alpha takes the rest. Repeat to sweep.",
    parse=_mix,
    metavar="A@P,...",
)
P_NO_WAIT = Column("p_no_wait", Kind.CHANCE, "The chance that a packet finds the queue empty.")
KLEINROCK = Baseline("independent", "Kleinrock's assumption: each node is an M/G/1 queue, with sizes drawn afresh.")

# The slot models.
SLOT_QUANTITIES = (Quantity.QUEUE, Quantity.WAIT, Quantity.DELAY)
MEAN = Number("mean", "Mean arrivals per slot, which is the load (gamma bar).", required=True)
POISSON = Baseline("poisson", "Poisson arrivals of the same mean.")
INDEPENDENT_SLOTS = Baseline("independent", "The same law of arrivals in a slot, with no correlation between slots.")

# The families of slot models.
MIN_QUEUE = Column("min_queue", Kind.PACKETS, "The least mean queue in the family.")
MAX_QUEUE = Column("max_queue", Kind.PACKETS, "The greatest.")
VARIATION = Column("variation", Kind.NUMBER, "(max_queue - min_queue) / min_queue: the paper's delta.")


def require_member(given: Given, member: Parameter) -> None:
    if member not in given and (OF in given or SIMULATE in given):
        raise InputError(
            f"distribution points and --simulate are for one member of the family; pick it with {member.flag}"
        )
