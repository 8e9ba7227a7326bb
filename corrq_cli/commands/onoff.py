"""corrq onoff"""

from corrq_cli.commands import proportional
from corrq_cli.sweep.spec import POSITIVE, PROBABILITY, Parameter

COMMAND = proportional.COMMAND._replace(
    name="onoff",
    summary="The same, from a source that pauses between packets.",
    description="""A packet arrives at the end of each exponential ON period, and its service time is alpha times that
    period, plus an overhead. Before an ON period the source may pause for an exponential OFF period.

    After Cidon, Guerin, Khamisy and Sidi, "Analysis of a Correlated Queue in a Communication System", section IV.""",
    examples=(
        "corrq onoff --alpha 0.1:2.1:0.1 --rate 1.2",
        "corrq onoff --alpha 1.5 --rate 1.2 --percentiles 99 --simulate 1e6",
        "corrq onoff --p-off 0.1,0.5,1 --solve alpha --target mean_delay=5",
    ),
    parameters=(
        *proportional.COMMAND.parameters,
        Parameter("off_rate", "One over the mean OFF period (mu).", default="1", domain=POSITIVE),
        Parameter("p_off", "The chance of an OFF period after a packet (p).", default="1", domain=PROBABILITY),
    ),
    baselines={
        **proportional.COMMAND.baselines,
        "gim1": "The same gaps, and independent exponential service of the same mean.",
        "fluid": "The ON-OFF fluid queue, to a packet's last bit. Empty with a mix or an overhead.",
    },
)
