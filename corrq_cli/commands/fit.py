"""corrq fit"""

from typing import Any

from corrq_cli.commands import trace
from corrq_cli.sweep.spec import Command, Options, Parameter, load

MODELS = ("proportional", "onoff", "spacer", "sdd1", "mmpp", "filtered")


def _predict(name: str, typed: dict[str, str]) -> float:
    """Run the fitted command as it will be printed, so that pasting it gives the same number."""
    command = load(f"commands.{name}:COMMAND")
    return float(load("sweep.job:one_value")(command, typed, "mean_delay"))


def _build(options: Options) -> Any:
    return load("traces.fit_model:Fitted")(trace.read(options), _predict)


COMMAND = Command(
    "fit",
    "Find the model that describes a capture or a log.",
    f"""Fits proportional, onoff, spacer and sdd1 to packets, or mmpp and filtered to totals per slot (--counts),
    and prints a row for each that suits the traffic, best first. FILE is {trace.FILE}.

    The parameters come from the traffic's statistics and never from its delay, so the error against the replay is a
    real test. With --counts, delays are in slots, and a packet is what the link serves in one slot.""",
    (
        "corrq fit examples/packets.csv --link-rate 10Mbit/s",
        "corrq fit examples/totals.txt --counts --load 0.6",
    ),
    (
        *trace.LINK,
        trace.RESULT_UNIT,
        Parameter("model", "Fit this model alone.", "text", choices=MODELS, metavar="NAME"),
    ),
    _build,
    {
        "link_rate": "In bits a second.",
        "mean_delay": "What the fitted model predicts.",
        "replay_mean_delay": "What the trace itself gives.",
        "error": "mean_delay / replay_mean_delay - 1.",
        "replay_mean_queue": "With --counts, the trace's own mean queue.",
        "min_queue": "With --counts, the least mean queue of two-state sources with this mean and autocorrelation.",
        "max_queue": "The greatest.",
        "command": "The command that gives the prediction; for packets, in seconds.",
    },
    quantities=(),
    check=trace.check_link,
    file=trace.FILE,
    settings=trace.READING,
)
