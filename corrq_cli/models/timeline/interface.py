from dataclasses import replace
from typing import TYPE_CHECKING

from corrq_cli.core import interface as shared
from corrq_cli.core.columns import (
    ABANDONED,
    ALL,
    END_QUEUE,
    LOSS,
    MEAN_WAITING,
    SCHEDULED,
    SERVICE_LEVEL,
    UTILIZATION,
    Baseline,
    Column,
    Role,
)
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import ANSWER_WITHIN, METHOD, Interface
from corrq_cli.core.parameters import NOT_NEGATIVE, POSITIVE, Axis, Number, Repeats, Text
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import quoted
from corrq_cli.models import staffing, vocabulary
from corrq_cli.models.shared import BATCH, PATIENCE, place_or_all, time_distribution
from corrq_cli.models.staffing import SHRINKAGE

if TYPE_CHECKING:
    from corrq_cli.core.timeline import Start

MOST_PRESENT = 1_000_000


def _initial(text: str, _: FileHints) -> "Start | int":
    from corrq_cli.core.timeline import Start
    from corrq_cli.inputs.quantities import quantity

    if text.lower() in tuple(Start):
        return Start(text.lower())
    if text[:1].isalpha() or (count := quantity(text)).denominator != 1 or not 0 <= count <= MOST_PRESENT:
        raise InputError(f"{quoted(text)} should be {', '.join(Start)}, or the number present up to {MOST_PRESENT:,}")
    return int(count)


START = Column("start", Kind.TIME, "By the file's own clock, or else the time from 0.", Role.HEADING)
START_BY_THE_CLOCK = replace(START, kind=Kind.TEXT)
DURATION = Column("duration", Kind.TIME, f"The row's length. That of `{ALL}` leaves out the gaps between intervals.")
ARRIVALS = Column(
    "arrivals", Kind.PACKETS, "The expected count. Results are for those who arrive in the row.", Role.HEADING
)
SERVERS_AT_WORK = Column("servers", Kind.WHOLE, f"In `{ALL}`, their mean over the time.", Role.HEADING)
RATE = Column("rate", Kind.RATE, "The arrivals in a unit of time, if --columns names it.")
CAPACITY = Column("capacity", Kind.RATE, "What the servers can finish in a unit of time, if --columns names it.")

SERVICE = time_distribution("service", "The service time. A file's or a stage's service time rescales it")
SERVICE_TIME = replace(
    vocabulary.SERVICE_TIME,
    help="The mean service time, as 3min. It replaces a file's column, and a stage may change it.",
)
ARRIVAL_RATE = replace(
    vocabulary.ARRIVAL_RATE, help="The rate until a stage gives one.", domain=NOT_NEGATIVE, is_older=True
)
SCALE = Number("scale", "Multiplies every rate, as 1.2.", domain=POSITIVE, is_echoed=True)
INITIAL = Text(
    "initial",
    "empty, steady, cycle, or the number present at the start. steady is the first interval's steady state, and cycle "
    "is as if the timeline repeated for ever.",
    default="empty",
    parse=_initial,
    metavar="HOW",
    repeats=Repeats.SWEEP_WITH_RANGES,
)
STEP = Number(
    "step", "Rows of this length within the intervals, as 5s.", kind=Kind.TIME, domain=POSITIVE, solvable=False
)
INTERVAL = Text(
    "interval",
    f"Print this row alone. They count from 1, and the last is `{ALL}`.",
    parse=place_or_all,
    metavar=f"N|{ALL}",
    repeats=Repeats.SWEEP_WITH_RANGES,
    axis=Axis.GOOD,
    plotted_as=START,
)
SERVERS = replace(
    staffing.SERVERS,
    help="Servers on one line, which may be 0. It replaces a file's column, and a stage may change it.",
    domain=NOT_NEGATIVE,
    reported=True,
    result_after=(INTERVAL.name,),
)
WAITING_ROOM = replace(staffing.WAITING_ROOM, help="The places to wait. Whoever finds them full is lost.")
TIME_UNIT = replace(shared.TIME_UNIT, help="The unit of the results, and of bare times and rates.")

STEADY = Baseline("steady", "steady", "Each interval alone, as Erlang calculators take it; empty if overloaded.")

INTERFACE = Interface(
    (
        SERVICE,
        SERVICE_TIME,
        ARRIVAL_RATE,
        SCALE,
        BATCH,
        PATIENCE,
        WAITING_ROOM,
        ANSWER_WITHIN,
        SHRINKAGE,
        INITIAL,
        STEP,
        METHOD,
        TIME_UNIT,
        INTERVAL,
        SERVERS,
    ),
    (
        START,
        DURATION,
        ARRIVALS,
        SERVERS_AT_WORK,
        SCHEDULED,
        LOSS.explained("With --waiting-room, the share of the arrivals that find it full."),
        ABANDONED,
        SERVICE_LEVEL,
        MEAN_WAITING.explained("The mean number waiting, over the row."),
        END_QUEUE,
        UTILIZATION.explained("The share of their time that the row's own servers are busy."),
        RATE,
        CAPACITY,
    ),
    (STEADY,),
    warms_up=False,
    samples=False,
    estimates=True,
    physical=True,
    bears_any_load=True,
)
