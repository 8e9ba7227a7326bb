"""Imports run one way, and start-up loads only what it needs."""

import ast
import subprocess
import sys

import pytest

from tests.helpers import ROOT

# Each package or module may import only those before it, and the libraries listed with it.
LAYERS = {
    "__init__": set(),
    "errors": set(),
    "numerics": {"numpy"},
    "models": {"numpy", "scipy"},
    "simulate": {"numpy"},
    "inputs": {"numpy"},
    "networks": {"numpy"},
    "traces": {"numpy"},
    "sweep": {"numpy"},
    "output": {"numpy", "click", "rich", "matplotlib", "plotext"},
    "run": set(),
    "commands": {"click"},
    "cli": {"click"},
    "manual": {"click"},
    "__main__": {"click"},
}
SOURCES = sorted((ROOT / "corrq_cli").rglob("*.py"))


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_imports_run_one_way():
    order, wrong = list(LAYERS), []
    for path in SOURCES:
        layer = path.relative_to(ROOT / "corrq_cli").parts[0].removesuffix(".py")
        for module in imported(path):
            top, *rest = module.split(".")
            own = top == "corrq_cli" and order.index(rest[0] if rest else "__init__") <= order.index(layer)
            if not (own or top in LAYERS[layer] or top in sys.stdlib_module_names):
                wrong.append(f"{path.relative_to(ROOT)} imports {module}")
    assert wrong == []


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", {"numpy", "rich"}),
        ("network --help", {"numpy", "rich"}),
        ("onoff --alpha 1.5 --percentiles 99", {"scipy", "rich", "matplotlib", "plotext"}),
        ("tandem --load 0.5", {"scipy", "rich"}),
    ],
)
def test_start_up_stays_light(line, unwanted):
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "corrq_cli", *line.split()],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {entry.rpartition("|")[2].strip() for entry in log.stderr.splitlines()}
    assert "click" in loaded
    assert loaded & unwanted == set()
