"""Imports run one way, and start-up loads only what it needs."""

import ast
import os
import re
import shutil
import subprocess
import sys

import pytest

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.model import Model
from tests.helpers import ROOT

# Each package or module may import only those before it, and the libraries listed with it.
LAYERS = {
    "__init__": set(),
    "progress": set(),
    "numerics": {"numpy", "scipy"},
    "core": {"numpy", "scipy", "numba"},
    "solvers": {"numpy", "scipy"},
    "simulate": {"numpy"},
    "inputs": {"numpy", "python_calamine", "backports", "compression", "_typeshed"},
    "traces": {"numpy", "msgspec"},
    "models": {"numpy"},
    "sweep": {"numpy"},
    "output": {"numpy", "click", "rich", "matplotlib", "plotext"},
    "commands": {"click"},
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


def test_shared_code_imports_no_model_and_nothing_is_imported_by_a_string():
    for path in SOURCES:
        modules = list(imported(path))
        assert "importlib" not in modules, path
        if path.relative_to(ROOT / "corrq_cli").parts[0] in ("sweep", "output"):
            assert [name for name in modules if re.match(r"corrq_cli\.(models|solvers|simulate|traces)", name)] == []


@pytest.mark.parametrize("base", [Model, Ccdf, ComputedCcdf])
def test_the_bases_are_abstract(base):
    with pytest.raises(TypeError, match="abstract"):
        base()


TYPOS = {
    "commands/spacer.py": ("import Spacer", "import Spacre as Spacer"),
    "models/spacer/model.py": ("import spacer_traffic", "import spacer_trafic as spacer_traffic"),
    "models/proportional/traffic.py": ("points[RATE],", 'points["rate"],'),
    "commands/settings.py": ("arguments[options.DIGITS]", "arguments[options.DIGIT]"),
    "models/sdd1/interface.py": ("kind=Kind.TIME,", 'kind="tiem",'),
    "models/sdd1/model.py": ("Status.UNSTABLE", '"unstabel"'),
}


@pytest.mark.skipif(not (ROOT / ".mypy_cache").exists(), reason="needs the cache of a run of mypy, or takes a minute")
def test_mypy_finds_a_misspelt_model_simulator_option_kind_or_status(tmp_path):
    for name in ("corrq_cli", ".mypy_cache"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name, (right, wrong) in TYPOS.items():
        path = tmp_path / "corrq_cli" / name
        path.write_text(path.read_text(encoding="utf-8").replace(right, wrong, 1), encoding="utf-8")
    report = subprocess.run([sys.executable, "-m", "mypy"], cwd=tmp_path, capture_output=True, text=True).stdout
    blamed = set(re.findall(r"^corrq_cli/(\S+):\d+: error", report.replace(os.sep, "/"), re.M))
    assert blamed == set(TYPOS)


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", {"numpy", "rich"}),
        ("network --help", {"numpy", "rich"}),
        ("onoff --alpha 1.5 --percentiles 99", {"scipy", "rich", "python_calamine", "matplotlib", "plotext"}),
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
