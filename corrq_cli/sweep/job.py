"""A run as the command line asks for it: its rows, its columns and its goal."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from corrq_cli.errors import InputError, RowError
from corrq_cli.inputs.quantities import quantity
from corrq_cli.inputs.text import Hints
from corrq_cli.inputs.values import Values
from corrq_cli.inputs.words import nearest, quoted
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.columns import Request, request_in, result_columns
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.plan import Plan
from corrq_cli.sweep.spec import OWN_ESTIMATE, Command, Options
from corrq_cli.sweep.work import Work

if TYPE_CHECKING:
    from corrq_cli.sweep.inverse import Goal

MOST_PERCENTILES = 1000
BATCH = 4096


class Job:
    def __init__(self, command: Command, options: Options) -> None:
        self.command, self._options = command, options
        self.model = command.build(options)
        self.plan = plan = Plan(command, self.model, options)
        self.notes = [*options.get("notes", ()), *(plan.sheet.notes if plan.sheet else ()), *plan.notes]
        self.request = self._request()
        self.notes += filter(None, map(self.model.warning, self.request.percentiles))
        flags = {"percentiles"} if self.request.percentiles else set()
        plan.complete(flags | ({"simulated"} if self.model.simulated else set()) | options.get("flags", set()))
        self._check_options()
        self.model.simulating = "simulate" in plan.given
        parts = [name for name in self.model.part_columns if name != "size_bin" or "by_size" in plan.given]
        present = plan.given | set(parts) | ({"warmup"} if "seed" in plan.given else set())
        self.labels = list(plan.sheet.labels.values()) if plan.sheet else []
        self.inputs = [name for name in plan.parameters if name in present]
        self.results = [
            name for name in result_columns(self.model, plan.given, self.request) if name not in self.inputs
        ]
        self.names = [*self.labels, *self.inputs, *self.results]
        self.shown = self.chosen(options["columns"], "--columns") or self.names
        self.goal = self._goal()
        self.first, self.stop = self._shard()

    def chosen(self, text: str | None, option: str) -> list[str]:
        """The columns that an option lists."""
        names = [name.strip() for name in text.split(",")] if text else []
        names = [name if name in self.names else name.replace("-", "_") for name in names]
        for name in names:
            if name not in self.names:
                cure = {"tail": "; add --at", "cdf": "; add --at", "sim": "; add --simulate"}.get(name.split("_")[0])
                raise InputError(f"{option}: this run has no column {quoted(name)}{cure or nearest(name, self.names)}")
        return list(dict.fromkeys(names))

    def _request(self) -> Request:
        options, known, sheet = self._options, self.command.baselines, self.plan.sheet
        # corrq's own output asks for its columns again.
        again = request_in(sheet.results, self.command) if sheet and sheet.own else Request((), tuple(known))
        percentiles, baselines = again
        if options.get("percentiles"):
            try:
                percentiles = tuple(
                    Values(options["percentiles"].replace("p", "").replace("%", "")).listed(MOST_PERCENTILES)
                )
            except InputError as error:
                raise InputError(f"--percentiles: {error}") from error
            if not 0 < min(percentiles) <= max(percentiles) < 100:
                raise InputError("--percentiles must lie above 0 and below 100, as in 50,99,99.9")
            if max(percentiles) < 1:
                self.notes.append(
                    f"--percentiles are out of 100: {max(percentiles):g} is not {100 * max(percentiles):g}"
                )
        if options.get("compare"):
            baselines = tuple(name.strip().lower() for name in options["compare"].split(","))
            baselines = () if baselines == ("none",) else tuple(known) if baselines == ("all",) else baselines
            for name in baselines:
                if name not in known:
                    raise InputError(
                        f"--compare: {quoted(name)} is not a baseline here{nearest(name, [*known, 'none'])}"
                    )
        target = request_in([(options["target"] or "").partition("=")[0].strip()], self.command)
        percentiles += target.percentiles if self.command.quantities else ()
        return Request(tuple(dict.fromkeys(percentiles)), tuple(dict.fromkeys(baselines + target.baselines)))

    def _check_options(self) -> None:
        given, options = self.plan.given, self._options
        if "of" in given and not self.request.percentiles and "at" not in given:
            self.notes.append("--of has no effect without --percentiles or --at")
        if not given.isdisjoint(("seed", "warmup")) and "simulate" not in given and not self.model.simulated:
            raise InputError("--seed and --warmup belong to a simulation; add --simulate N")
        if bool(options["solve"]) != bool(options["target"]) or (options["between"] and not options["solve"]):
            raise InputError("--solve OPTION and --target COLUMN=VALUE go together, and --between with them")
        if self.command.check and self.plan.sheet is None:
            self.command.check(given)

    def _goal(self) -> "Goal | None":
        if not (parameter := self.plan.solved):
            return None
        from corrq_cli.sweep.inverse import Goal

        column, equals, value = self._options["target"].partition("=")
        if not equals or not column.strip() or "," in column:
            raise InputError("--target should be COLUMN=VALUE, such as mean_delay=5 or p99.9=30")
        column = self.chosen(column, "--target")[0]
        if column not in self.results[:-1] or column in ("max_is_limit", "command"):
            raise InputError(f"--target: {quoted(column)} is not a numeric result")
        low, high = parameter.domain.low, min(parameter.domain.high, parameter.limit or math.inf)
        low, high = (-math.pi, math.pi) if parameter.kind == "angle" else (low, high)
        if between := self._options["between"]:
            ends = [float(quantity(end, parameter.kind, self.plan.unit)) for end in between.split(":")]
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise InputError("--between should be LO:HI, with LO below HI")
            low, high = ends[0], min(ends[1], parameter.limit or math.inf)
        noisy = column.startswith("sim_") or (f"{column}_ci" in self.names and self.command.simulator == OWN_ESTIMATE)
        return Goal(parameter, column, float(quantity(value, "time", self.plan.unit)), low, high, noisy)

    def _shard(self) -> tuple[int, int]:
        part, _, parts = (self._options["shard"] or "1/1").partition("/")
        if not (part.isdecimal() and parts.isdecimal() and len(parts) < 10 and 1 <= int(part) <= int(parts)):
            raise InputError("--shard should be K/N with K from 1 to N, such as 2/8")
        return self.plan.count * (int(part) - 1) // int(parts), self.plan.count * int(part) // int(parts)

    def work(self, names: list[str]) -> Work:
        """The work that gives these columns."""
        evaluator = Evaluator(self.command, self.model, self.plan.parameters, self.request, names)
        reported = [name for name in self.inputs if self.plan.parameters[name].reported]
        return Work(evaluator, self.goal, names, reported, self.plan.swept())

    def chunks(self, jobs: int) -> Iterator[Chunk]:
        slow = self.model.slow or self.request.percentiles or not self.plan.given.isdisjoint(("at", "simulate"))
        size = min(BATCH, self.plan.rows_per_point() if slow else -(-(self.stop - self.first) // jobs) or 1)
        return self.plan.chunks(self.first, self.stop, 1 if self.goal else size)


def one_value(command: Command, typed: dict[str, str], column: str) -> float:
    """One column of the one row that these options, as typed, give."""
    options: Options = defaultdict(lambda: None, {name.replace("-", "_"): (text,) for name, text in typed.items()})
    options["hints"] = Hints()
    job = Job(command, options)
    block = job.work([column]).do(next(job.chunks(1)))
    for problem in block.problems:
        raise RowError(f"its fit is {problem.status}, because {problem.reason}")
    return float(block.columns[column][0])
