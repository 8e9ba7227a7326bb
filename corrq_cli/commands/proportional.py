"""corrq proportional"""

from corrq_cli.commands.shared import MIX, dist
from corrq_cli.sweep.spec import POSITIVE, Command, Parameter, load

COMMAND = Command(
    "proportional",
    "Service proportional to the gap before the packet.",
    """Packets come as a Poisson stream, and each one's service time is alpha times the gap before it, plus an overhead.
    This is a buffer fed by a saturated link: a long packet takes long to arrive, so the queue has time to drain.

    After Cidon, Guerin, Khamisy and Sidi, "Analysis of a Correlated Queue in a Communication System", sections II
    and III.""",
    (
        "corrq proportional --alpha 1.08,1.1 --mix 0@0.1",
        "corrq proportional --alpha 0.3 --overhead exp:mean=0.5 --percentiles 50,99.9",
        "corrq proportional --alpha 0.9 --at 0:10:1 --of wait --plot",
    ),
    (
        Parameter("alpha", "Service time per unit of the gap before the packet (alpha).", required=True),
        Parameter("rate", "Packets per unit of time while the source is on (lambda).", default="1", domain=POSITIVE),
        MIX,
        dist("overhead", "Extra service time of each packet (J)"),
    ),
    lambda _: load("models.proportional.model:Proportional")(),
    {
        "p_no_wait": "The chance that a packet finds the queue empty.",
        "mean_delay_nonempty": "With --mix, the mean delay of the packets whose factor is not 0.",
    },
    {"mg1": "Poisson arrivals at the same rate, and the same service law drawn independently."},
    simulator="simulate.packets:proportional",
)
