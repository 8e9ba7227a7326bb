"""The `corrq` script: process set-up, and the one place where errors become messages and exit codes."""

import gc
import io
import os
import signal
import sys
from typing import NoReturn

import click

from corrq_cli.commands.tree import corrq
from corrq_cli.core.errors import InputError, RunError
from corrq_cli.output.messages import tell


def _terminate(number: int, _: object) -> NoReturn:
    # Unwinding, unlike the default action, removes unfinished files and stops the workers.
    sys.exit(128 + number)


def execute(arguments: list[str]) -> int:
    """Run one command line and return its exit code."""
    exhibit: list[str] = []
    try:
        return int(corrq.main(arguments, "corrq", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show(text := io.StringIO())
        tell(*text.getvalue().splitlines())
        return error.exit_code
    except click.Abort:
        message, code = "interrupted", 130
    except InputError as error:
        message, code, exhibit = f"error: {error}", 2, getattr(error, "__notes__", [])
    except RunError as error:
        message, code = f"error: {error}", 1
    except MemoryError:
        message, code = "error: out of memory; try a smaller problem", 1
    except OSError as error:
        message, code = f"error: {error.filename or 'writing the output'}: {error.strerror}", 1
    except Exception as error:
        if os.environ.get("CORRQ_DEBUG"):
            raise
        message, code = f"internal error: {error!r}. Please report it; CORRQ_DEBUG=1 shows where it happened", 70
    tell(f"corrq: {message}", *exhibit)
    return code


def main() -> NoReturn:
    if sys.stderr is None:
        # It was closed, so the user wants no messages.
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    # The matrices are small, so BLAS threads cost more than they give, and one thread makes every run add up alike.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Imports make many objects and no garbage.
    gc.set_threshold(100_000)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _terminate)
    code = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(code)


if __name__ == "__main__":
    main()
