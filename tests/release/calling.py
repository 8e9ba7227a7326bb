"""What a line of calls.txt gives, in a form that JSON can hold. As a script, it prints that for its argument."""

import inspect
import json
import sys
import warnings

import numpy as np
import pandas as pd

from corrq_cli import api


def signatures():
    """Each function's parameters, in order."""
    functions = inspect.getmembers(api, inspect.isfunction)
    return {name: np.array(list(inspect.signature(function).parameters)) for name, function in functions}


def outcome(call):
    """Each column's name, type and cells; or the name of the error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.CorrqWarning)
        try:
            rows = eval(call, {**vars(api), "np": np, "pd": pd, "signatures": signatures})
        except (ValueError, RuntimeError) as error:
            return [type(error).__name__]
    return [
        f"{name} ({cells.dtype.kind}): " + " ".join(f"{c:.10g}" if isinstance(c, float) else str(c) for c in cells)
        for name, cells in rows.items()
    ]


if __name__ == "__main__":
    print(json.dumps(outcome(sys.argv[1])))
