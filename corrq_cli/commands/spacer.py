"""corrq spacer"""

from corrq_cli.commands.shared import MIX
from corrq_cli.sweep.spec import POSITIVE, PROBABILITY, Command, Parameter, load

COMMAND = Command(
    "spacer",
    "A gap proportional to the packet before it, with jitter.",
    """A spacer follows each packet with a gap of alpha times its exponential service time. On the way to the queue the
    next packet may be made late, or early, by an exponential jitter; a gap is never below 0.

    After Cidon, Guerin, Khamisy and Sidi, "On Queues with Interarrival Times Proportional to Service Times".""",
    (
        "corrq spacer --alpha 0.5 --jitter-rate 1 --percentiles 99",
        "corrq spacer --alpha 2:3:0.25 --mix 1.4@0.2,1.6@0.2,0.1@0.2,0.2@0.2",
        "corrq spacer --alpha 0.6 --jitter-rate 0.8 --p-early 0.25 --early-rate 3",
    ),
    (
        Parameter("alpha", "The gap after a packet per unit of its service time (alpha).", required=True),
        MIX,
        Parameter("service_rate", "One over the mean service time (mu).", default="1", domain=POSITIVE),
        Parameter(
            "jitter_rate", "One over the mean late jitter (delta). Without it no packet is late.", domain=POSITIVE
        ),
        Parameter("p_early", "The chance that a packet is early rather than late.", default="0", domain=PROBABILITY),
        Parameter("early_rate", "One over the mean early jitter.", domain=POSITIVE),
    ),
    lambda _: load("models.spacer.model:Spacer")(),
    {
        "std_wait": "The wait's standard deviation.",
        "p_no_wait": "The chance that a packet finds the queue empty.",
        "wait_lower_bound": "Kingman's lower bound on the mean wait.",
        "wait_upper_bound": "Kingman's upper bound.",
    },
    {
        "gim1": "The same gaps, independent of the service times.",
        "mm1": "The M/M/1 queue with the same two means.",
        "heavy": "Kingman's heavy-traffic law: an exponential wait.",
    },
    simulator="simulate.packets:spacer",
)
