"""corrq psmp-variation"""

from functools import partial

from corrq_cli.commands.shared import EXTREMES, MEAN, MEAN_QUEUE, POISSON_BASELINE, SLOT_QUANTITIES, needs_member
from corrq_cli.sweep.spec import ANY, FROM_ONE, Command, Domain, Parameter, load

COMMAND = Command(
    "psmp-variation",
    "How far periodic sources with one spectrum differ.",
    """One packet is served per slot. Arrivals are Poisson, at the base rate in every slot of the period but one, which
    brings a burst. Turning the phase of one harmonic of these rates keeps their mean and spectrum, but not the queue.
    This gives the extremes over the phase; --phase picks one member of the family.

    After Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and Autocorrelation Function",
    section III.""",
    (
        "corrq psmp-variation --period 150 --mean 0.85 --base-rate 0.68",
        "corrq psmp-variation --period 50 --mean 0.85 --base-rate 0.68 --phase lin:-pi:pi:13 --plot",
    ),
    (
        Parameter("period", "Slots in a period (N).", "whole", required=True, domain=Domain(3), limit=2000),
        MEAN,
        Parameter("base_rate", "The rate between the bursts, before the turn (b).", required=True),
        Parameter("harmonic", "The harmonic that is turned (m).", "whole", "1", domain=FROM_ONE),
        Parameter("phase", "Pick the member turned by this angle, in radians or as pi/2 (theta).", "angle", domain=ANY),
    ),
    lambda _: load("models.slots.psmp_variation:PeriodicFamily")(),
    {
        **EXTREMES,
        "min_phase": "The phase at the least mean queue.",
        "max_phase": "The phase at the greatest.",
        **MEAN_QUEUE,
        "min_rate": "The member's lowest rate.",
        "max_rate": "Its highest.",
    },
    POISSON_BASELINE,
    SLOT_QUANTITIES,
    "simulate.slots:psmp_variation",
    partial(needs_member, option="phase"),
    atoms=True,
)
