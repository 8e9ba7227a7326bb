"""Which of corrq's routes the accuracy map draws. The routes are read from the source, so a new one cannot be missed.

A route is a module of `solvers`, a class there that gives a tail, or a function of `solvers/queue/routes.py`. Run this
to find a small set of draws that reaches them all, for `SAMPLE` in tests/test_reference.py.
"""

import ast
import itertools
import sys
from pathlib import Path

from benchmarks.accuracy import DRAWS, check, command_line, draw
from benchmarks.inprocess import forget_results, rows
from corrq_cli import solvers

SOLVERS = Path(solvers.__file__).parent
POINTS_SEARCHED = 60
EXEMPT = {
    "independence.py": "a baseline",
    "link/routes.py poisson_route": "a baseline",
    "link/routes.py _route_of_poisson_flows": "a baseline",
    "proportional/baselines.py": "a baseline",
    "queue/empirical_mg1.py": "a baseline",
    "spacer/baselines.py": "a baseline",
    "sdd1/systems.py _Batches": "a baseline",
    "tandem/lattice.py": "the paper's approximation, which makes no promise",
}
"""What the map leaves to the tests."""


def _name(path, part=""):
    return f"{Path(path).relative_to(SOLVERS).as_posix()} {part}".strip()


def all_routes():
    found = set()
    for path in SOLVERS.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                found.add(_name(path))
            if isinstance(node, ast.FunctionDef) and path.name == "routes.py":
                found.add(_name(path, node.name))
            if isinstance(node, ast.ClassDef) and any(getattr(item, "name", "") == "estimate" for item in node.body):
                found.add(_name(path, node.name))
    return found - set(EXEMPT)


def reached(model, number):
    """The routes that corrq takes at one point of the map, and other names from the same modules."""
    options, _, percentile = draw(model, number)
    called = set()
    forget_results()
    sys.setprofile(lambda frame, event, _: called.add(frame.f_code))
    try:
        rows([*command_line(model, options, percentile), "--compare", "none"])
    finally:
        sys.setprofile(None)
    found = set()
    for code in called:
        # The bodies of modules and classes run at import, and have no arguments.
        if code.co_argcount and code.co_name[0] != "<" and Path(code.co_filename).is_relative_to(SOLVERS):
            found |= {_name(code.co_filename), _name(code.co_filename, code.co_qualname.removesuffix(".estimate"))}
    return found


def main():
    left = all_routes()
    for number, model in itertools.product(range(POINTS_SEARCHED), DRAWS):
        if left and (new := reached(model, number) & left) and check(model, number).moment_error is not None:
            left -= new
            print((model, number), *sorted(new), flush=True)
    print("not drawn:", *sorted(left), sep="\n  ")


if __name__ == "__main__":
    main()
