"""corrq fit"""

import math
import os
from typing import TYPE_CHECKING

from corrq_cli.commands import filtered, mmpp, onoff, proportional, sdd1, spacer
from corrq_cli.commands.arguments import Arguments, Setting
from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.commands.options import PERCENTILES
from corrq_cli.commands.trace_options import FILE, READING, preview, read
from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError, OverwriteError, RowError
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.core.options import Option
from corrq_cli.models.fit.interface import INTERFACE, MODEL, Candidate

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel

FITTED = {Candidate(one.COMMAND.name): one.COMMAND for one in (proportional, onoff, spacer, sdd1, mmpp, filtered)}


def _traffic_path(text: str) -> str:
    if text == "-":
        raise InputError("it takes the name of a file, such as model.toml; standard output has the rows")
    return text


SAVE = Setting(
    Option.SAVE, "With --model markov, write the model as a file for corrq queue --traffic.", _traffic_path, "FILE"
)


def _refuse_to_replace_other_files(path: str) -> None:
    """The trace itself may come through a pipe, so that nothing shows it to be this file."""
    from corrq_cli.inputs.markov_arrivals import is_traffic_file

    if os.path.isfile(path) and os.path.getsize(path) and not path.startswith("/dev/") and not is_traffic_file(path):
        raise OverwriteError(
            f"{SAVE} would destroy {path}, which is not a traffic file; name another file, such as model.toml"
        )


def _predict(candidate: Candidate, options: dict[str, str], column: Column) -> list[float]:
    """One column of the fitted command, run as it will be printed, so that pasting it gives the same numbers."""
    from corrq_cli.commands.request import job_for

    values: dict[str, object] = {name.replace("-", "_"): [text] for name, text in options.items()}
    if column.percentile:
        values[PERCENTILES.name] = repr(column.percentile)
    blocks = list(job_for(FITTED[candidate], Invocation(Arguments(values), FileHints(), Notes())).blocks([column]))
    found = [float(value) for block in blocks for value in block.columns[column]]
    problems = [problem for block in blocks for problem in block.problems]
    if problems and all(map(math.isnan, found)):
        raise RowError(f"its fit is {problems[0].status}, because {problems[0].reason}", problems[0].status)
    return found


def _build(invocation: Invocation) -> "AnyModel":
    from corrq_cli.models.fit.model import Fitted

    arguments = invocation.arguments
    is_markov = any(Candidate.MARKOV in text.lower() for text in arguments.texts(MODEL))
    if arguments.has(SAVE) and not is_markov:
        raise InputError(
            f"{SAVE} writes the Markov model, so add {MODEL.set_to('markov')}; the others are their printed commands"
        )
    if path := arguments[SAVE]:
        _refuse_to_replace_other_files(path)
    return Fitted(read(invocation, needs_link=not is_markov), _predict, is_markov, arguments[SAVE])


COMMAND = ModelCommand(
    name="fit",
    summary="Turn measured traffic into a model to solve or to share.",
    description=f"""Turns your own traffic into a model that you can solve for rarer delays, or share without the
    traffic. FILE is a capture, a table or a log. Each model's delay stands beside the replay's.

    It fits proportional, onoff, spacer and sdd1 to packets, or mmpp and filtered to totals per slot
    (--counts), and prints a row for each that suits the traffic, best first. FILE is {FILE}.

    Their parameters come from the traffic's statistics and never from its delay, so the error against the replay is a
    real test. With --counts, a packet is what the link serves in one slot.

    --model markov fits one Markov chain of up to 64 states for all links, which comes much nearer on real traffic.
    It is tuned to the replay, so its error is no independent test. With no link it reports on four loads.

    --percentiles and --at put each model's tail beside the replay's: of the delay or the wait, and with --counts of
    the queue.""",
    examples=(
        "corrq fit examples/packets.csv --link-rate 10Mbit/s",
        "corrq fit examples/packets.csv --link-rate 10Mbit/s --percentiles 99",
        "corrq fit examples/packets.csv --model markov --save model.toml",
        "corrq fit examples/totals.txt --counts --load 0.6",
    ),
    interface=INTERFACE,
    build=_build,
    file=FILE,
    options=(SAVE, *READING),
    saves=SAVE,
    preview=preview,
)
