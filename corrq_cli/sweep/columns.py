"""Which columns a run has, and in what order. They depend on the options given, never on their values."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from corrq_cli.models.protocol import Model, percentile_column
from corrq_cli.sweep.spec import Command


class Request(NamedTuple):
    """What is wanted of every row, beyond the model's means."""

    percentiles: tuple[float, ...]
    baselines: tuple[str, ...]


def result_columns(model: Model, given: Collection[str], request: Request) -> list[str]:
    """Everything after the inputs."""
    points = [*map(percentile_column, request.percentiles), *(["tail"] if "at" in given else [])]
    names = ["load", *model.columns(given)]
    for point in points if model.has_law else ():
        names += [*(["cdf"] if point == "tail" else []), point, *([f"{point}_ci"] if model.simulated else [])]
    for baseline in request.baselines:
        names += [f"{baseline}_{name}" for name in (f"mean_{model.measure}", *points)]
    if "simulate" in given:
        names += [f"sim_{name}{end}" for name in (f"mean_{model.measure}", *points) for end in ("", "_ci")]
    return [*names, "status"]


def percentile_in(name: str, command: Command) -> float | None:
    """The percentile that a column is about, if it is one of the percentile columns."""
    prefixes = "|".join(("sim", *command.baselines))
    match = re.fullmatch(rf"(?:(?:{prefixes})_)?p(\d+(?:\.\d+)?)(?:_ci)?", name)
    return float(match[1]) if match and 0 < float(match[1]) < 100 else None


def is_result(name: str, command: Command) -> bool:
    """Whether this command could print such a result column."""
    shared = "load|mean_(?:wait|delay|queue)|std_delay|cdf|tail"
    prefixes = "|".join(("sim", *command.baselines))
    known = re.fullmatch(rf"status|(?:(?:{prefixes})_)?(?:{shared})(?:_ci)?", name)
    return bool(known) or name.removesuffix("_ci") in command.columns or percentile_in(name, command) is not None


def request_in(names: Sequence[str], command: Command) -> Request:
    """The request that would print these columns."""
    percentiles = (percentile_in(name, command) for name in names)
    prefixes = (name.split("_")[0] for name in names if "_" in name)
    return Request(
        tuple(dict.fromkeys(p for p in percentiles if p is not None)),
        tuple(dict.fromkeys(prefix for prefix in prefixes if prefix in command.baselines)),
    )
