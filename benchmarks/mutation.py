"""Mutation testing: plants small faults in the code that computes and reads, and counts those that a test finds.

It works on a copy of the project. One run of the tests under `coverage` shows which tests reach each line. Each mutant
then meets those tests, the quickest first, for as long as --seconds allows. The survivors are listed, to be read: some
change no behaviour, such as a tuning constant or a choice between two routes that are both right.

Survivors lead to new tests, so a fair score needs a seed that has not been used: 4 or more.
"""

import argparse
import ast
import hashlib
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from multiprocessing.pool import ThreadPool
from pathlib import Path
from queue import Queue
from typing import NamedTuple
from xml.etree import ElementTree

ROOT = Path(__file__).parent.parent
MUTATED = ("core", "solvers", "simulate", "models", "inputs", "traces/readers")
SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
CALLS = {"min": "max", "max": "min", "any": "all", "all": "any"}
PYTEST = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "-p", "chosen"]
PLUGIN = """
import os
from pathlib import Path

def name(item):
    return item.nodeid.replace(str(item.config.rootpath), "")

def pytest_collection_modifyitems(items):
    if Path("chosen.txt").exists():
        known = {name(item): item for item in items}
        items[:] = [known[test] for test in Path("chosen.txt").read_text(encoding="utf-8").splitlines()]

def pytest_runtest_setup(item):
    from benchmarks.inprocess import forget_results

    forget_results()
    if os.environ.get("COVERAGE_RUN"):
        import coverage

        coverage.Coverage.current().switch_context(name(item))
"""
"""It runs the chosen tests in their order. A test's name may hold the project's path, which differs between copies."""


class Mutant(NamedTuple):
    file: str
    node: ast.AST
    replacement: str

    def __str__(self):
        return f"{self.file}:{self.node.lineno}: {ast.unparse(self.node)[:110]}  ->  {self.replacement[:110]}"

    def applied(self, source):
        lines, node = source.encode().splitlines(keepends=True), self.node
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
        text = self.replacement if isinstance(node, ast.stmt) else f"({self.replacement})"
        return before.decode() + text + after.decode()


def _replacement(node):
    """The text of a node with one fault in it, if there is a fault for its kind."""
    match node:
        case ast.BinOp(left, op, right) if type(op) in SWAPS:
            return ast.unparse(ast.BinOp(left, SWAPS[type(op)](), right))
        case ast.BoolOp(op, values):
            return ast.unparse(ast.BoolOp(SWAPS[type(op)](), values))
        case ast.Compare(left, [op, *more], others) if type(op) in SWAPS:
            return ast.unparse(ast.Compare(left, [SWAPS[type(op)](), *more], others))
        case ast.UnaryOp(ast.Not() | ast.USub(), operand):
            return ast.unparse(operand)
        case ast.Constant(bool(value)):
            return repr(not value)
        case ast.Constant(int(value) | float(value)):
            return repr(value + 1)
        case ast.Call(ast.Name(name), arguments, keywords) if name in CALLS:
            return ast.unparse(ast.Call(ast.Name(CALLS[name]), arguments, keywords))
        case ast.Raise():
            return "pass"
    return None


def mutants(project):
    """Those within functions. A module's constants are mostly limits and tunings, whose neighbours serve as well."""
    for path in sorted(path for folder in MUTATED for path in (project / "corrq_cli" / folder).rglob("*.py")):
        functions = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.FunctionDef)]
        nodes = dict.fromkeys(node for function in functions for line in function.body for node in ast.walk(line))
        messages = {part for node in nodes if isinstance(node, ast.JoinedStr) for part in ast.walk(node)}
        for node in nodes:
            if node not in messages and (replacement := _replacement(node)):
                yield Mutant(path.relative_to(project).as_posix(), node, replacement)


def _copy(project, folder):
    files = subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=project, text=True)
    for name in files.splitlines():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(project / name, folder / name)
    (folder / "chosen.py").write_text(PLUGIN)
    return folder.resolve()


def _python(project, arguments, **options):
    """The processes that the tests start must import this copy too."""
    return subprocess.run(
        [sys.executable, *arguments], cwd=project, env=os.environ | {"PYTHONPATH": str(project)}, **options
    )


def _reach_of(file, project):
    """The seconds of each test in a file that passes, and for each source and line the tests that reach it."""
    import coverage

    command = ["-m", "coverage", "run", "--source", "corrq_cli", *PYTEST, "--junitxml", "times.xml", file]
    _python(project, command, stdout=sys.stderr)
    passed = [case for case in ElementTree.parse(project / "times.xml").iter("testcase") if not len(case)]
    seconds = {f"{file}::{case.get('name')}".replace(str(project), ""): float(case.get("time")) for case in passed}
    data = coverage.CoverageData(project / ".coverage")
    data.read()
    lines = {
        Path(path).relative_to(project).as_posix(): data.contexts_by_lineno(path) for path in data.measured_files()
    }
    data.erase()
    return {"seconds": seconds, "lines": lines}


def _reach(project, with_a_copy, pool, kept):
    """The same for all the tests. The folder `kept` has what is known of those that have not changed."""
    sources = b"".join(path.read_bytes() for path in sorted((project / "corrq_cli").rglob("*.py")))

    def of_file(path):
        record = kept / f"{hashlib.sha256(sources + path.read_bytes()).hexdigest()}.json"
        if not record.exists():
            record.write_text(json.dumps(with_a_copy(_reach_of, path.relative_to(project).as_posix())))
        return json.loads(record.read_text())

    seconds, lines = {}, defaultdict(lambda: defaultdict(list))
    for found in pool.imap_unordered(of_file, sorted((project / "tests").rglob("test_*.py"))):
        seconds |= found["seconds"]
        for source, reaching in found["lines"].items():
            for line, tests in reaching.items():
                lines[source][line] += tests
    return {"seconds": seconds, "lines": lines}


def _tests(mutant, reach, budget):
    """The quickest tests that reach the mutant, a few from each test function in turn."""
    lines, seconds = reach["lines"].get(mutant.file, {}), reach["seconds"]
    # An expression that spans lines is counted at one of them, or at the start of its statement.
    nearby = (lines.get(str(line)) for line in range(mutant.node.lineno, max(mutant.node.lineno - 6, 0), -1))
    reaching = sorted(seconds.keys() & set(next(filter(None, nearby), ())), key=lambda test: (seconds[test], test))
    turns, ranked = {}, []
    for test in reaching:
        function = test.partition("[")[0]
        turns[function] = turns.get(function, 0.0) + seconds[test] + 0.01
        ranked.append((turns[function], test))
    chosen = []
    for _, test in sorted(ranked):
        if budget > 0:
            chosen.append(test)
            budget -= seconds[test] + 0.01
    return chosen


def _is_killed(mutant, project, reach, budget):
    if not (tests := _tests(mutant, reach, budget)):
        return False
    path = project / mutant.file
    source = path.read_text(encoding="utf-8")
    path.write_text(mutant.applied(source), encoding="utf-8")
    (project / "chosen.txt").write_text("\n".join(tests), encoding="utf-8")
    try:
        files = dict.fromkeys(test.partition("::")[0] for test in tests)
        done = _python(project, [*PYTEST, "-x", *files], capture_output=True, timeout=3 * budget + 60)
    except subprocess.TimeoutExpired:
        return True
    finally:
        path.write_text(source, encoding="utf-8")
    if b"INTERNALERROR> KeyError" in done.stdout:
        raise RuntimeError("the record of what the tests reach is out of date")
    return done.returncode != 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=150)
    parser.add_argument("--seconds", type=float, default=40, help="of tests for each mutant")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="a folder in which to keep what the tests reach, for the next run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ThreadPool(options.jobs) as pool:
        copies, free = [_copy(ROOT, Path(folder, str(number))) for number in range(options.jobs)], Queue()
        for copy in copies:
            free.put(copy)

        def with_a_copy(function, subject, *more):
            copy = free.get()
            try:
                return function(subject, copy, *more)
            finally:
                free.put(copy)

        every, reach = list(mutants(copies[0])), _reach(copies[0], with_a_copy, pool, options.keep or Path(folder))

        def trial(mutant):
            is_killed = with_a_copy(_is_killed, mutant, reach, options.seconds)
            print("killed  " if is_killed else "survived", mutant, flush=True)
            return is_killed

        killed = sum(pool.imap_unordered(trial, random.Random(options.seed).sample(every, options.count)))
    print(f"{killed} of {options.count} mutants were killed, out of {len(every)} that could be made")


if __name__ == "__main__":
    main()
