"""corrq queue"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.queue.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.queue.model import Queue

    return Queue()


LINES_FOR_NAMES = {
    r"mm1": "corrq queue --load 0.8 --percentiles 99",
    r"md1": "corrq queue --load 0.8 --service 1 --percentiles 99",
    r"mg1": "corrq queue --load 0.8 --service gamma:mean=1,scv=2",
    r"m[mdg]1[kn\d]+": "corrq queue --load 0.8 --service 1 --buffer 30",
    r"gi?[mg][1c]|d[md]1": "corrq queue --arrivals gamma:mean=1,scv=2 --service exp:mean=1 --load 0.8",
    r"erlangb|mm([ck])\1": "corrq queue --arrival-rate 9 --servers 10 --waiting-room 0 --columns loss",
    r"erlanga": "corrq queue --arrival-rate 9 --servers 10 --patience exp:mean=2",
    r"erlangc?|m[mdg][cksn\d]+": "corrq queue --arrival-rate 9 --servers 10 --percentiles 99",
    r"m?map": "corrq queue --d0 '-3,0.1;0,-0.4' --d1 '2.7,0.2;0.05,0.35' --load 0.8",
}
"""For the names that users may try as commands, a line that does what they mean."""

COMMAND = ModelCommand(
    name="queue",
    summary="Requests at one or more servers; or a saved traffic model.",
    description="""Requests or packets wait for servers (M/M/c, M/G/1, Erlang A, B and C, and their kin). Say who sends,
    who serves and who leaves.

    The arrivals are random (--arrival-rate, or --load or --mean-rate alone), have independent gaps (--arrivals), are
    bursty (--rates and --switching), are any Markov process (--d0 and --d1), come from a traffic file, or
    come from users who wait for their answers. Each matrix is typed out, or is the name of a file. A queue that cannot
    be solved is simulated, and the column `method` says so.""",
    examples=(
        "corrq queue --arrival-rate 100/30min --service-time 3min --servers 14",
        "corrq queue --link-rate 1G --mean-rate 900M --packet-size 1500B --buffer 45kB",
        "corrq queue --users 500 --think-time 5s --service-time 80ms --servers 8",
        "corrq queue --arrival-rate 9/s --service 1s --solve servers --target p99=2s",
        "corrq queue --arrival-rate 10/s --service lognormal:p50=20ms,p99=200ms",
        "corrq queue --arrival-rate 300/s --service-time 20ms --cores 8 --servers 8,16,200 --percentiles 99",
        "corrq queue --load 0.8 --servers 12 --balancer random,round-robin --percentiles 99",
        "corrq queue --arrival-rate 200/h --service-time 3min --servers 12 --patience exp:mean=2min --of wait --at 20s",
        "corrq queue --rates 0.2,1.5 --switching '-0.02,0.02;0.1,-0.1' --service 1 --solve buffer --target loss=1e-9",
        "corrq queue --traffic examples/traffic/bursts.toml --link-rate 10Mbit/s --percentiles 99.9",
    ),
    interface=INTERFACE,
    build=_build,
)
