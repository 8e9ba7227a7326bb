"""corrq mmpp-variation"""

from functools import partial

from corrq_cli.commands.shared import EXTREMES, MEAN, MEAN_QUEUE, POISSON_BASELINE, SLOT_QUANTITIES, needs_member
from corrq_cli.sweep.spec import Command, Domain, Parameter, load

COMMAND = Command(
    "mmpp-variation",
    "How far two-state sources with one autocorrelation differ.",
    """One packet is served per slot. Arrivals are Poisson, at a low or a high rate set by a two-state Markov chain.
    The mean and the whole autocorrelation leave the low rate free, and the mean queue depends on it. This gives the
    extremes over the low rate; --low-rate picks one member of the family.

    After Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and Autocorrelation Function",
    section II.""",
    (
        "corrq mmpp-variation --mean 0.25 --rate-variance 0.0625 --correlation 0.9",
        "corrq mmpp-variation --mean 0.25 --rate-variance 0.0625 --correlation 0.9 --low-rate 0.1 --percentiles 99.9",
    ),
    (
        MEAN,
        Parameter("rate_variance", "The variance of the rate, not of the arrivals (psi).", required=True),
        Parameter(
            "correlation",
            "The rate's correlation from slot to slot (lambda).",
            required=True,
            domain=Domain(-1, 1, open_high=True),
        ),
        Parameter("low_rate", "Pick the member with this low rate (gamma 0)."),
    ),
    lambda _: load("models.slots.mmpp_variation:TwoStateFamily")(),
    {
        **EXTREMES,
        "min_low_rate": "The low rate at the least mean queue.",
        "max_low_rate": "The low rate at the greatest.",
        "max_is_limit": "yes if the greatest is a limit that no member reaches.",
        **MEAN_QUEUE,
        "high_rate": "The member's high rate (gamma 1).",
        "p_low_to_high": "Its chance of switching up in a slot (alpha).",
        "p_high_to_low": "And of switching down (beta).",
    },
    POISSON_BASELINE,
    SLOT_QUANTITIES,
    "simulate.slots:mmpp_variation",
    partial(needs_member, option="low_rate"),
    atoms=True,
)
