from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING

from corrq_cli.core import interface as shared
from corrq_cli.core.columns import LOSS, P_NO_WAIT, Baseline, Column, Role
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import TIME_UNIT, Interface
from corrq_cli.core.parameters import FROM_ONE, POSITIVE, Number, Text
from corrq_cli.core.units import Kind
from corrq_cli.models import buffers
from corrq_cli.models.shared import MG1, array_parameter, implied, method_choice, time_distribution

if TYPE_CHECKING:
    from corrq_cli.core.arrivals import Traffic
    from corrq_cli.inputs.markov_arrivals import Matrix
    from corrq_cli.numerics.special import Array

MOST_STATES = 200


class Method(StrEnum):
    AUTO = "auto"
    EXACT = "exact"
    SIMULATE = "simulate"


def _rates(text: "str | Array", hints: FileHints) -> "Matrix":
    from corrq_cli.inputs.markov_arrivals import Matrix
    from corrq_cli.inputs.matrices import rates

    return Matrix(rates(text, hints, MOST_STATES).values)


def _matrix(text: "str | Array", hints: FileHints) -> "Matrix":
    from corrq_cli.inputs.markov_arrivals import Matrix
    from corrq_cli.inputs.matrices import square_matrix

    return Matrix(square_matrix(text, hints, MOST_STATES))


def _switching(text: "str | Array", hints: FileHints) -> "Matrix":
    from corrq_cli.inputs.markov_arrivals import moves_of

    matrix = _matrix(text, hints)
    moves_of(matrix.values, 0 * matrix.values[0], "the matrix", "the matrix")
    return matrix


def _traffic(text: str, hints: FileHints) -> "Traffic":
    from corrq_cli.inputs.markov_arrivals import traffic_file

    return traffic_file(text, hints)


SERVERS = Number(
    "servers",
    "Servers on one FIFO line.",
    kind=Kind.WHOLE,
    default="1",
    domain=FROM_ONE,
    limit=10_000,
    is_resource=True,
)
LOAD = Number(
    "load",
    "Work offered to each server. Alone it gives Poisson arrivals; it rescales any others, or with --traffic the link.",
    is_share=True,
    domain=POSITIVE,
    result_after=SERVERS.name,
)
RATE = Number("rate", "Poisson arrivals at this rate.", kind=Kind.RATE, domain=POSITIVE, result_after=SERVERS.name)
ARRIVALS = time_distribution("arrivals", "Independent gaps")
RATES = array_parameter(
    "rates", f"Modulated arrivals: each state's rate, as 0.2,1.5; up to {MOST_STATES}.", _rates, dimensions=1
)
SWITCHING = array_parameter(
    "switching",
    "And the rates between the states, as '-0.02,0.02;0.1,-0.1'. A diagonal of zeros is filled in.",
    _switching,
    dimensions=2,
)
D0 = array_parameter("d0", "A MAP: the rates of its changes of state with no arrival.", _matrix, dimensions=2)
D1 = array_parameter("d1", "And of those with one.", _matrix, dimensions=2)
SERVICE = time_distribution("service", "The service time, or the size on --link-rate", "exp:mean=1")
TRAFFIC = Text(
    "traffic",
    "A TOML file with format = 1, the matrix d0, and tables [[packets]] that each have a matrix d1 and a size DIST.",
    parse=_traffic,
    metavar="FILE",
    replaces=(SERVICE,),
    is_physical=True,
)
BUFFER = replace(
    buffers.IN_PACKETS[0], help="Room for so many packets, those in service included.", with_unit=None, is_costly=True
)
LINK_RATE = replace(shared.LINK_RATE, help="Each server's speed, as 10Gbit/s.", result_after=TIME_UNIT.name)
METHOD = method_choice(Method.AUTO)

KENDALL = Column("kendall", Kind.TEXT, "The queue in Kendall's notation, such as M/D/1/30.", Role.HEADING)
MEAN_NUMBER = Column("mean_number", Kind.PACKETS, "The mean number present at a random time.")
IMPLIED_RATE = implied(RATE, "Packets per unit of time.")
IMPLIED_LINK_RATE = implied(LINK_RATE, "With --traffic and --load, the link's rate.")

GIM1 = Baseline("gim1", "The same law of gaps drawn independently, and exponential service of the same mean.")
RENEWAL = Baseline("renewal", "The same laws of gaps and of sizes, all drawn independently.")

INTERFACE = Interface(
    (LOAD, RATE, ARRIVALS, RATES, SWITCHING, D0, D1, TRAFFIC, SERVICE, SERVERS, BUFFER, METHOD, LINK_RATE, TIME_UNIT),
    (KENDALL, P_NO_WAIT, MEAN_NUMBER, LOSS, IMPLIED_RATE, IMPLIED_LINK_RATE),
    (MG1, GIM1, RENEWAL),
)
