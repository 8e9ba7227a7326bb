"""Running corrq inside this process."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout

from corrq_cli.__main__ import execute


def capture(arguments):
    """The exit code, stdout and stderr."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.TextIOWrapper(io.BytesIO(), "utf-8")
    with redirect_stdout(out), redirect_stderr(err):
        code = execute([str(argument) for argument in arguments])
    out.flush()
    err.flush()
    return code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode()


def rows(arguments):
    """The rows, with every digit."""
    code, out, err = capture([*arguments, "--format", "json", "--digits", "17"])
    if code > 1:
        raise RuntimeError(f"corrq {' '.join(map(str, arguments))}: exit {code}: {err}")
    return json.loads(out)


def forget_results():
    """Drop the solutions and the simulations that corrq keeps, so that the next run works them out again."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("corrq_cli.models", "corrq_cli.solvers", "corrq_cli.simulate", "corrq_cli.traces")):
            for kept in vars(module).values():
                if hasattr(kept, "cache_clear"):
                    kept.cache_clear()
