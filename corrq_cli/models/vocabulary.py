"""The names that mean one thing in every command that has that thing. Like the interfaces, this loads no numpy.

A command takes one as it is, or with `replace` to say what it stands in for there. Those that a command gained after a
release come after its older options, since corrq's own output is told from a label by its place.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, TIME_UNIT
from corrq_cli.core.parameters import POSITIVE, Given, Number, Parameter, Repeats, Text, refuse_two_of
from corrq_cli.core.units import Kind

if TYPE_CHECKING:
    from corrq_cli.core.amounts import Amounts
    from corrq_cli.core.points import Points
    from corrq_cli.numerics.special import Array

Shared = TypeVar("Shared", bound=Parameter)


def _sizes(text: str, _: FileHints) -> "Amounts":
    from corrq_cli.inputs.structures import sizes

    return sizes(text)


LOAD = Number("load", "The share of the time that the link is busy, as 0.8.", domain=POSITIVE, is_share=True)
ARRIVAL_RATE = Number(
    "arrival_rate",
    "Packets per unit of time, as 500/s or 100/30min.",
    kind=Kind.RATE,
    domain=POSITIVE,
    also_called=("rps", "qps", "lambda", "request rate", "call rate", "calls", "volume", "offered"),
)
MEAN_RATE = Number("mean_rate", "The bits offered on average, as 6Gbit/s.", kind=Kind.LINK_RATE, domain=POSITIVE)
SERVICE_TIME = Number(
    "service_time",
    "The mean service time, as 3min. It is exponential.",
    kind=Kind.TIME,
    domain=POSITIVE,
    also_called=("aht", "handle time", "handling time", "average handle time", "avg handle time", "talk time"),
)
PACKET_SIZE = Number("packet_size", "A packet's size, as 1500B.", kind=Kind.SIZE, domain=POSITIVE, needs_unit=True)
PACKET_SIZES = Text(
    PACKET_SIZE.name,
    "A packet's size, as 1500B or exp:mean=500B. It takes any DIST.",
    parse=_sizes,
    metavar="DIST",
    repeats=Repeats.SWEEP_WITH_RANGES,
    takes_units=True,
)
"""The same name, in the models whose packets may differ in size in any way."""

AMOUNTS = (LOAD, ARRIVAL_RATE, MEAN_RATE)
"""Each says how much traffic there is."""


def synonym(shared: Shared, older: Parameter) -> Shared:
    """A shared name for what a command already had under another."""
    return replace(shared, synonym_of=older, replaces=(older, *older.replaces))


def older(parameter: Shared) -> Shared:
    """A parameter that a shared name has put out of the short help."""
    return replace(parameter, is_older=True)


def amounts_setting(*own: Parameter) -> tuple[Number, Number, Number]:
    """The AMOUNTS, for a command in which each of them stands in for these parameters."""
    load = replace(LOAD, replaces=own, result_after=(ARRIVAL_RATE.name, MEAN_RATE.name, TIME_UNIT.name))
    return load, replace(ARRIVAL_RATE, replaces=own), replace(MEAN_RATE, replaces=own)


ONE_SIZE = synonym(PACKET_SIZE, CELL_SIZE)
"""For the models whose unit of time is the time to send one packet."""


def has_amount(given: Given) -> bool:
    return any(parameter in given for parameter in AMOUNTS)


def check_amount(given: Given) -> None:
    """For the models in which the AMOUNTS are three ways to give the load."""
    refuse_two_of(given, *AMOUNTS)
    if MEAN_RATE in given and LINK_RATE not in given:
        raise InputError(f"{MEAN_RATE} needs {LINK_RATE} and {PACKET_SIZE}")


def offered_load(points: "Points", service: "Array | float" = 1.0, sources: "Array | float" = 1.0) -> "Array":
    """The load, from whichever of the AMOUNTS is given. `service` is the mean service time."""
    if MEAN_RATE in points:
        return points[MEAN_RATE] * sources / points[LINK_RATE]
    return points[ARRIVAL_RATE] * service if ARRIVAL_RATE in points else points[LOAD]
