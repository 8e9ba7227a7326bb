"""corrq mmpp"""

from collections.abc import Collection

from corrq_cli.commands.shared import INDEPENDENT_SLOTS, MEAN_QUEUE, POISSON_BASELINE, SLOT_QUANTITIES, one_way
from corrq_cli.sweep.spec import Command, Parameter, load


def _numbers(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, "text", parse=f"matrices:{name}", metavar="FILE", reads_files=True)


def _check(given: Collection[str]) -> None:
    one_way(given, ("rates", "transitions"), ("cycle",))


COMMAND = Command(
    "mmpp",
    "Arrivals modulated by any Markov chain or cycle of rates.",
    """One packet is served per slot. Arrivals are Poisson, at a rate that a Markov chain sets or that runs through
    a cycle. Each option takes its numbers typed out, or the name of a CSV file that holds them. Repeat an option to
    sweep it.

    The queue is that of Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and
    Autocorrelation Function".""",
    (
        "corrq mmpp --rates 0.1,2 --transitions '0.9,0.1;0.2,0.8' --percentiles 99.9",
        "corrq mmpp --cycle 3,0,0.2,0.1,0.5 --at 0:20:2",
    ),
    (
        _numbers("rates", "Mean arrivals per slot in each state, as 0.1,2 (gamma); up to 500."),
        _numbers("transitions", "The chain's matrix, a row per state, as '0.9,0.1;0.2,0.8' (P)."),
        _numbers("cycle", "Mean arrivals in each slot of a cycle, as 3,0,0.2; up to 2,000."),
    ),
    lambda _: load("models.slots.mmpp:Modulated")(),
    MEAN_QUEUE,
    POISSON_BASELINE | INDEPENDENT_SLOTS,
    SLOT_QUANTITIES,
    "simulate.slots:mmpp",
    _check,
    atoms=True,
)
