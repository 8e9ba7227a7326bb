from dataclasses import replace
from enum import StrEnum

from corrq_cli.core.columns import Column
from corrq_cli.core.disciplines import ONE_FLOW_DISCIPLINES
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import LINK_RATE, TIME_UNIT, Interface, method_choice
from corrq_cli.core.parameters import FROM_ONE, POSITIVE, Axis, Implied, Number, OneOf, Repeats, Text
from corrq_cli.core.units import Kind
from corrq_cli.models import vocabulary
from corrq_cli.models.shared import KLEINROCK, place_or_all, time_distribution
from corrq_cli.models.vocabulary import ARRIVAL_RATE, MEAN_RATE, PACKET_SIZES, older, synonym


class Method(StrEnum):
    AUTO = "auto"
    EXACT = "exact"
    DISCRETE = "discrete"
    SIMULATE = "simulate"


def _speeds(text: str, _: FileHints) -> tuple[float, ...]:
    from corrq_cli.inputs.structures import speeds

    return speeds(text)


def _node_count(speeds: tuple[float, ...]) -> float | None:
    return len(speeds) if len(speeds) > 1 else None


LOAD = replace(
    vocabulary.LOAD,
    help="The share of the time that a node of speed 1 is busy (rho).",
    result_after=("arrivals", "nodes"),
)
RATE = older(replace(synonym(ARRIVAL_RATE, ARRIVAL_RATE), name="rate", help="The same as --arrival-rate."))
SIZE = time_distribution("size", "A message's service time at speed 1. It may be a size on --link-rate", "exp:mean=1")
ARRIVALS = time_distribution(
    "arrivals", "The gap between messages, if not Poisson. It is rescaled to meet --load or --mean-rate"
)
SERVICE_TIME = replace(
    vocabulary.SERVICE_TIME,
    help="The mean service time at speed 1. Alone it gives exponential sizes; beside --size it rescales that.",
    rescales=(SIZE,),
)
PACKET_SIZE = synonym(PACKET_SIZES, SIZE)
SPEEDS = Text(
    "speeds", "Each node's speed, as 1,0.8,1.5.", parse=_speeds, is_echoed=True, dimensions=1, metavar="X,..."
)
NODES = Number(
    "nodes",
    "The number of nodes, unless --speeds shows it.",
    kind=Kind.WHOLE,
    default="2",
    domain=FROM_ONE,
    limit=1000,
    implied=Implied(SPEEDS, _node_count),
)
_EACH_DISCIPLINE = ", or ".join(f"{own.words} ({own.name})" for own in ONE_FLOW_DISCIPLINES.values())
DISCIPLINE = Text(
    "discipline",
    f"How every node serves: {_EACH_DISCIPLINE}. No service is interrupted.",
    default="fifo",
    parse=OneOf(ONE_FLOW_DISCIPLINES),
    choices=tuple(ONE_FLOW_DISCIPLINES),
)
GIVEN_SIZE = Number(
    "given_size",
    "Give results for a message of this size (x). It is in bytes with --link-rate.",
    kind=Kind.WORK,
    is_echoed=True,
)
METHOD = method_choice(Method.AUTO)
STEP = Number(
    "step",
    "For --method discrete, the grid step (T). [default: about a 16th of the mean size]",
    kind=Kind.TIME,
    domain=POSITIVE,
)
GRADE = Number("grade", "For --method discrete, the last grid point.", kind=Kind.WHOLE, domain=FROM_ONE)
NODE = Text(
    "node",
    "Print this node's row alone, or that of `all`.",
    parse=place_or_all,
    metavar="N|all",
    repeats=Repeats.SWEEP_WITH_RANGES,
    axis=Axis.LAST_RESORT,
)

UTILISATION = Column(
    "utilisation", Kind.NUMBER, "With --speeds, the node's own load; for `all`, the highest.", is_share=True
)

INTERFACE = Interface(
    (
        LOAD,
        SIZE,
        ARRIVALS,
        NODES,
        SPEEDS,
        DISCIPLINE,
        GIVEN_SIZE,
        METHOD,
        STEP,
        GRADE,
        NODE,
        LINK_RATE,
        ARRIVAL_RATE,
        RATE,
        MEAN_RATE,
        SERVICE_TIME,
        PACKET_SIZE,
        TIME_UNIT,
    ),
    (UTILISATION,),
    (KLEINROCK,),
    samples=False,
    estimates=True,
)
