"""The kernels can be read by someone who knows queues and has never seen this code."""

import ast
import re

import pytest

from tests.helpers import ROOT

PACKAGE = ROOT / "corrq_cli"
KERNELS = ["numerics", "core", "solvers", "simulate", "traces/markov"]
DOCUMENTED_THROUGHOUT = ["numerics", "solvers", "simulate", "traces/markov"]
DOCUMENTED_BY_THE_BASE = {
    *("estimate", "integral"),  # ComputedCcdf
    *("cost", "settled_from", "ripple", "pgf", "partial_pgf"),  # Messages
    *("arrived", "served", "remaining", "advance", "close"),  # Engine
}
POINTS_ELSEWHERE = re.compile(
    r"(Their|Of|That|Those|These|The same|The other|It|Its|For|In|With|As|Like|From|Or|And)\b|`"
)
PRIVATE_WORDS = re.compile(r"(?i)(^|_)(chances?|rooms?|comers|descents?|uphill|misses)($|_)")


def modules(folders):
    for folder in folders:
        for path in sorted((PACKAGE / folder).rglob("*.py")):
            yield path.relative_to(PACKAGE).as_posix(), ast.parse(path.read_text(encoding="utf-8"))


def definitions(tree):
    """The functions, classes and methods, without the functions that are local to others."""
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node
        if isinstance(node, ast.ClassDef):
            yield from definitions(node)


def lacks_a_docstring(node):
    return not (ast.get_docstring(node) or node.name.startswith("__") or node.name in DOCUMENTED_BY_THE_BASE)


def has_a_first_line_that_leans_on_something(node):
    """That of `__init__` may describe its arguments, since the class has a docstring too."""
    first, *rest = (ast.get_docstring(node) or ".").splitlines()
    if getattr(node, "name", "") == "__init__":
        return False
    return not first.endswith(".") or any(rest[:1]) or bool(POINTS_ELSEWHERE.match(first))


@pytest.mark.parametrize(
    ("folders", "is_at_fault"),
    [(DOCUMENTED_THROUGHOUT, lacks_a_docstring), (KERNELS, has_a_first_line_that_leans_on_something)],
)
def test_docstrings(folders, is_at_fault):
    trees = list(modules(folders))
    assert [f"{name} {node.name}" for name, tree in trees for node in definitions(tree) if is_at_fault(node)] == []


def test_each_module_begins_with_a_line_that_stands_alone():
    trees = modules(KERNELS)
    assert [
        name for name, tree in trees if not ast.get_docstring(tree) or has_a_first_line_that_leans_on_something(tree)
    ] == []


def test_names_are_the_fields_words():
    """docs/glossary.md has the words to use."""
    found = set()
    for name, tree in modules(KERNELS):
        for node in ast.walk(tree):
            words = (getattr(node, field, None) for field in ("id", "name", "arg", "attr"))
            found |= {f"{name} {word}" for word in words if isinstance(word, str) and PRIVATE_WORDS.search(word)}
    assert found == set()
