from dataclasses import replace
from typing import TYPE_CHECKING

from corrq_cli.core import interface as shared
from corrq_cli.core.balancers import BALANCERS
from corrq_cli.core.columns import (
    ABANDONED,
    LOSS,
    MEAN_NUMBER,
    MEAN_WAITING,
    P_NO_WAIT,
    SCHEDULED,
    SERVICE_LEVEL,
    THROUGHPUT,
    UTILIZATION,
    Baseline,
    Column,
    Role,
)
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import ANSWER_WITHIN, METHOD, TIME_UNIT, Interface
from corrq_cli.core.parameters import FROM_ONE, POSITIVE, Number, OneOf, Text, rare
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models import buffers, staffing, vocabulary
from corrq_cli.models.buffers import BUFFER_BYTES
from corrq_cli.models.shared import BATCH, MG1, PATIENCE, array_parameter, implied, time_distribution
from corrq_cli.models.staffing import SHRINKAGE, WAITING_ROOM
from corrq_cli.models.vocabulary import MEAN_RATE, PACKET_SIZES, synonym

if TYPE_CHECKING:
    from corrq_cli.core.amounts import Matrix
    from corrq_cli.core.arrivals import Traffic
    from corrq_cli.numerics.special import Array

MOST_STATES, MOST_USERS = 200, 1_000_000


def _rates(text: "str | Array", hints: FileHints) -> "Matrix":
    from corrq_cli.core.amounts import Matrix
    from corrq_cli.inputs.matrices import rates, with_units

    typed = with_units(text)
    return Matrix(rates(text if typed is None else typed, hints, MOST_STATES).values, typed is not None)


def _matrix(text: "str | Array", hints: FileHints) -> "Matrix":
    from corrq_cli.core.amounts import Matrix
    from corrq_cli.inputs.matrices import square_matrix, with_units

    typed = with_units(text)
    return Matrix(square_matrix(text if typed is None else typed, hints, MOST_STATES), typed is not None)


def _switching(text: "str | Array", hints: FileHints) -> "Matrix":
    from corrq_cli.inputs.markov_arrivals import moves_of

    matrix = _matrix(text, hints)
    moves_of(matrix.values, 0 * matrix.values[0], "the matrix", "the matrix")
    return matrix


def _traffic(text: str, hints: FileHints) -> "Traffic":
    from corrq_cli.inputs.markov_arrivals import traffic_file

    return traffic_file(text, hints)


SERVERS = replace(
    staffing.SERVERS, help="The servers. With --cores they are the threads, by default unlimited.", default="1"
)
USERS = Number(
    "users",
    "Or so many users, who each wait for their answer. Each then thinks, and sends again.",
    kind=Kind.WHOLE,
    domain=FROM_ONE,
    limit=MOST_USERS,
    also_called=("clients", "virtual users", "vus", "population", "machines"),
)
THINK_TIME = Number(
    "think_time",
    "And the mean time that they think, as 5s or 0s. It is exponential.",
    kind=Kind.TIME,
    also_called=("think", "pacing"),
)
CORES = Number(
    "cores",
    "The requests in service share so many cores. With n of them, each runs at min(1, cores / n) of full speed. "
    "The wait is then that for a thread, and --load is for each core.",
    kind=Kind.WHOLE,
    domain=FROM_ONE,
    limit=SERVERS.limit,
    is_resource=True,
    rescales=(SERVERS,),
    also_called=("cpus", "vcpus", "processors"),
)
BALANCER = Text(
    "balancer",
    "How a request picks among the servers' own lines. Of these, least-busy joins the line with the fewest present, "
    "and two-choices the shorter of two. Each server has its own --buffer.",
    parse=OneOf(BALANCERS),
    choices=tuple(BALANCERS),
    also_called=("load balancer", "routing", "policy", "dispatch"),
)
LOAD = replace(
    vocabulary.LOAD,
    help="The share of the time that a server is busy, as 0.8. Alone it gives Poisson arrivals; "
    "it rescales any others, "
    "or with --traffic the link.",
    result_after=(SERVERS.name, CORES.name),
)
RATE = Number(
    "rate",
    "The same as --arrival-rate.",
    kind=Kind.RATE,
    domain=POSITIVE,
    result_after=(SERVERS.name, CORES.name),
    is_older=True,
)
ARRIVAL_RATE = replace(synonym(vocabulary.ARRIVAL_RATE, RATE), help="Random (Poisson) arrivals, as 500/s or 100/30min.")
ARRIVALS = time_distribution("arrivals", "Independent gaps, as gamma:mean=1s,cv=2")
RATES = array_parameter(
    "rates",
    f"Bursty arrivals: each state's rate, as 20/s,150/s. There may be {MOST_STATES} states (an MMPP).",
    _rates,
    dimensions=1,
)
SWITCHING = array_parameter(
    "switching",
    "And the rates between the states, as '0,2/s;9/s,0'. A diagonal of zeros is filled in.",
    _switching,
    dimensions=2,
)
D0 = rare(array_parameter("d0", "Any Markov arrivals (MAP): the moves with no arrival.", _matrix, dimensions=2))
D1 = rare(array_parameter("d1", "And the rates of the moves with one.", _matrix, dimensions=2))
SERVICE = time_distribution(
    "service", "The service time, as exp:mean=9ms or a constant 3min. It may be a size on --link-rate", "exp:mean=1"
)
TRAFFIC = Text(
    "traffic",
    "A traffic file, such as corrq fit saves. It is TOML, with format = 1, the matrix d0, and tables [[packets]] "
    "that each have a matrix d1 and a size DIST.",
    parse=_traffic,
    metavar="FILE",
    replaces=(SERVICE,),
    is_physical=True,
)
SERVICE_TIME = replace(
    vocabulary.SERVICE_TIME,
    help="The mean service time, as 3min. Alone it gives exponential service; beside --service it rescales that.",
    rescales=(SERVICE,),
)
SERVICE_RATE = Number(
    "service_rate",
    "Or one server's rate, as 5/s.",
    kind=Kind.RATE,
    domain=POSITIVE,
    replaces=(SERVICE_TIME,),
    is_rare=True,
    rescales=(SERVICE,),
)
PACKET_SIZE = synonym(PACKET_SIZES, SERVICE)
BUFFER = replace(
    buffers.IN_PACKETS[0],
    help="Room for so many packets, or a size such as 64kB. Those in service count.",
    is_costly=True,
)
LINK_RATE = replace(shared.LINK_RATE, help="Each server's speed, as 10Gbit/s.", result_after=(TIME_UNIT.name,))

KENDALL = Column("kendall", Kind.TEXT, "The queue in Kendall's notation, such as M/D/1/30.", Role.HEADING)
IMPLIED_RATE = implied(RATE, "Arrivals per unit of time. With --batch, each is a batch.")
IMPLIED_LINK_RATE = implied(LINK_RATE, "With --load beside --traffic or --mean-rate, the link's rate.")

GIM1 = Baseline("gim1", "exponential", "Independent gaps, and exponential service (GI/M/c).")
RENEWAL = Baseline("renewal", "independent", "The same gaps and sizes, with no correlation (GI/G/c).")
SHARED = Baseline("shared", "one line", "The same servers fed by one line, with no balancer.")

INTERFACE = Interface(
    (
        LOAD,
        RATE,
        ARRIVALS,
        RATES,
        SWITCHING,
        D0,
        D1,
        TRAFFIC,
        SERVICE,
        SERVERS,
        BUFFER,
        BUFFER_BYTES,
        rare(METHOD),
        LINK_RATE,
        ARRIVAL_RATE,
        MEAN_RATE,
        SERVICE_TIME,
        PACKET_SIZE,
        WAITING_ROOM,
        PATIENCE,
        SERVICE_RATE,
        ANSWER_WITHIN,
        SHRINKAGE,
        USERS,
        THINK_TIME,
        BATCH,
        CORES,
        BALANCER,
        rare(TIME_UNIT),
    ),
    (
        KENDALL,
        P_NO_WAIT,
        MEAN_NUMBER,
        LOSS,
        ABANDONED,
        SERVICE_LEVEL,
        THROUGHPUT,
        UTILIZATION,
        MEAN_WAITING,
        SCHEDULED,
        IMPLIED_RATE,
        IMPLIED_LINK_RATE,
    ),
    (MG1, GIM1, RENEWAL, SHARED),
    (Quantity.DELAY, Quantity.WAIT, Quantity.NUMBER),
    estimates=True,
    eases_with_less_load=True,
    groups={
        "Who sends": (
            *(ARRIVAL_RATE, RATE, LOAD, MEAN_RATE, USERS, THINK_TIME, BATCH),
            *(ARRIVALS, RATES, SWITCHING, D0, D1, TRAFFIC),
        ),
        "Who serves": (SERVICE_TIME, SERVICE_RATE, SERVICE, SERVERS, CORES, BALANCER, LINK_RATE, PACKET_SIZE),
        "Who leaves": (BUFFER, BUFFER_BYTES, WAITING_ROOM, PATIENCE),
    },
)
