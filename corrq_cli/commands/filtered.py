"""corrq filtered"""

from collections.abc import Collection

from corrq_cli.commands import shared
from corrq_cli.errors import InputError
from corrq_cli.sweep.spec import Command, Domain, Parameter, load


def _check(given: Collection[str]) -> None:
    shared.one_way(
        given, ("mean", "variance", "correlation"), ("messages", "burst", "correlation"), ("messages", "response")
    )
    if "of" in given and "simulate" not in given:
        raise InputError("only the mean of this model is known exactly; for distribution points add --simulate 1e7")


COMMAND = Command(
    "filtered",
    "Messages that each bring packets over several slots.",
    """One packet is served per slot. Messages start at random, and each brings packets in its own slot and the next
    ones. Give the process in one of three ways: --mean, --variance and --correlation; --messages, --burst and
    --correlation; or --messages and --response. The mean is exact; distribution points need --simulate.

    After Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and Autocorrelation Function",
    section IV.""",
    (
        "corrq filtered --mean 0.5 --variance 1 --correlation 0.8",
        "corrq filtered --messages poisson:mean=0.2 --response 2,0,1@0.5 --response 1,1@0.5",
        "corrq filtered --messages poisson:mean=0.05 --burst geometric:mean=2 --correlation 0.8 --percentiles "
        "99 --simulate 1e6",
    ),
    (
        shared.MEAN._replace(help="Mean arrivals per slot, which is the load (m).", required=False),
        Parameter("variance", "The variance of the arrivals in a slot (psi).", result_after="messages"),
        shared.dist("messages", "New messages in a slot (X)", counts=True),
        shared.dist("burst", "Packets that a message brings in each slot of its life (V)", counts=True),
        Parameter(
            "correlation",
            "The chance that a message goes on for another slot, which is the arrivals' correlation (lambda).",
            domain=Domain(0, 1, open_high=True),
        ),
        Parameter(
            "response",
            "A message's packets slot by slot and their probability, as 2,0,1@0.5 (h). Repeat for each kind of "
            "message.",
            "text",
            parse="structures:responses",
            metavar="N,...@P",
            repeats="list",
        ),
    ),
    lambda _: load("models.slots.filtered:Filtered")(),
    {
        **shared.MEAN_QUEUE,
        "batch_queue": "The mean queue if each message brought all its packets at once (N2).",
        "variance": "The variance of the arrivals in a slot.",
    },
    shared.POISSON_BASELINE | shared.INDEPENDENT_SLOTS,
    shared.SLOT_QUANTITIES,
    "simulate.slots:filtered",
    _check,
    atoms=True,
)
