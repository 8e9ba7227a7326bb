"""Running corrq inside this process."""

import io
import json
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
