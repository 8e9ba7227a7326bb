"""The Markov model of `corrq fit`: fitted once for the trace, and then solved exactly on each link."""

import shlex
from functools import cached_property

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.options import Option
from corrq_cli.core.units import BITS_PER_BYTE, Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.progress import task
from corrq_cli.solvers.queue.markov_workload import MarkovWorkload
from corrq_cli.solvers.queue.routes import route
from corrq_cli.solvers.queue.system import Solution, System
from corrq_cli.traces import replay
from corrq_cli.traces.markov import traffic_file
from corrq_cli.traces.markov.fitting import PIECES, MarkovFit, fitted
from corrq_cli.traces.markov.targets import PERCENTILE, TEST_LOADS, TUNING_LOADS
from corrq_cli.traces.trace import Link, Trace

TUNED = (
    f"tuned to the replay's mean delay and p{PERCENTILE:g} at loads {', '.join(f'{load:g}' for load in TUNING_LOADS)}"
)
LINKS_KEPT = len(TEST_LOADS)


class TunedModel:
    def __init__(self, trace: Trace, path: str | None) -> None:
        """`path` is where the model will be saved."""
        self._trace, self._path = trace, path
        self._solutions: dict[Link, Solution] = {}

    def __getstate__(self) -> dict[str, object]:
        """A worker gets the fit, but not the solutions, whose laws cannot be pickled."""
        return self.__dict__ | {"_solutions": {}}

    @cached_property
    def _fit(self) -> MarkovFit:
        return fitted(self._trace)

    def _system(self, link: Link) -> System:
        chain, sizes = self._fit
        return System(chain.faster(link.scale), tuple(distribution.scaled(1 / link.speed) for distribution in sizes))

    def _solution(self, link: Link) -> Solution:
        if link not in self._solutions:
            solver = route(self._system(link))
            assert not isinstance(solver, str), "one server with Markov arrivals always has a solver"
            self._solutions = dict(list(self._solutions.items())[1 - LINKS_KEPT :]) | {link: solver()}
        return self._solutions[link]

    def delay(self, link: Link) -> float:
        """The mean in seconds. For totals it is the wait and one slot, as in the replay."""
        solution = self._solution(link)
        return solution.wait + self._trace.slot / link.scale if self._trace.slot else solution.delay

    def ccdf(self, link: Link, of: Quantity) -> Ccdf | None:
        if not self._trace.slot:
            ccdf = self._solution(link).ccdf
            return ccdf(of) if ccdf else None
        system = self._system(link)
        assert system.chain
        work = MarkovWorkload(system.chain, system.services)
        work.solve()
        return Affine(work.at_a_random_time(), unit=link.scale / self._trace.slot)

    def command(self, link: Link) -> str | None:
        """There is none without a file, or for other traffic than the file holds."""
        if self._path is None or link.scale != 1:
            return None
        rate = [] if self._trace.has_services else ["--link-rate", f"{link.speed * BITS_PER_BYTE:.12g}bit/s"]
        return shlex.join(["corrq", "queue", "--traffic", self._path, *rate])

    def warnings(self, is_near: bool) -> list[str]:
        """`is_near` if the row's error is small."""
        found = [f"markov is {TUNED}, so its error is no independent test"]
        if not is_near:
            found.append("markov is far from the replay in a row here; size such a link with corrq trace")
        if self._path is None:
            found.append(f"the model is not kept, and has no command, without {Option.SAVE.set_to('model.toml')}")
        return found

    def _error_at(self, load: float) -> str:
        link = Link(float(self._trace.sizes.sum()) / self._trace.duration / load)
        try:
            return f"{self.delay(link) / replay.summarise(self._trace, link).delay - 1:+.1%} at {load:g}"
        except (ConvergenceError, np.linalg.LinAlgError):
            return f"unknown at {load:g}"

    def _errors(self) -> list[str]:
        found = []
        with np.errstate(all="ignore"):
            fit = self._fit
            with task(f"solving {fit.chain.size} states", len(TEST_LOADS), "loads") as current:
                for load in TEST_LOADS:
                    found.append(self._error_at(load))
                    current.done += 1
        return found

    def text(self) -> str:
        """The traffic file. It tells nothing of the trace but what the user is shown here."""
        trace, count, errors = self._trace, len(self._trace.sizes), self._errors()
        rows = "slots" if trace.slot else "packets"
        remarks = [
            f"A Markov model with {self._fit.chain.size} states, fitted by corrq to {count:,} {rows} over "
            f"{trace.duration:.6g} s. It is {TUNED}.",
            f"The error of its mean delay at other loads: {', '.join(errors)}.",
            f"The trace cannot show what is rarer than 1 in {count:,} {rows}, so such tails and losses are the model's "
            "guess.",
        ]
        if trace.slot:
            remarks.append(f"The trace had totals alone. A packet here is a piece of one, {PIECES} to the mean total.")
        return traffic_file.text_of(self._fit, "s" if trace.has_services else "B", remarks)
