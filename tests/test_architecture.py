"""Imports run one way, and start-up loads only what it needs."""

import ast
import graphlib
import os
import re
import shutil
import subprocess
import sys

import pytest

from corrq_cli.commands.options import sections
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.model import Model
from corrq_cli.core.options import Option
from tests.helpers import MODELS, ROOT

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
    "api": {"numpy"},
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


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def own_modules_imported(path, known):
    """Wherever the import stands: in a function, or for the type checker alone."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module in known:
            yield from (name if (name := f"{node.module}.{a.name}") in known else node.module for a in node.names)


def test_no_imports_run_in_a_circle():
    known = {module_name(path): path for path in SOURCES}
    graph = {name: set(own_modules_imported(path, known)) - {name} for name, path in known.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


BEHIND_THE_DOORS = ("numerics", "core", "solvers", "simulate", "inputs", "traces", "models", "sweep")
DECLARING = ("interface.py", "core/columns.py", "models/shared.py", "models/buffers.py")
"""Outside their functions these hold the help, which is written for the command line."""
PRINTS_A_COMMAND_LINE = "models/fit/markov.py"


def flags_spelt_in(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    is_declaring = path.as_posix().endswith(DECLARING)
    for part in tree.body:
        for node in () if is_declaring and isinstance(part, ast.Assign) else ast.walk(part):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                yield from re.findall(r"(?<![\w-])--(?!set\b)[a-z][a-z-]+", node.value)


def test_no_message_from_behind_the_doors_spells_a_flag():
    paths = [path for path in SOURCES if path.relative_to(ROOT / "corrq_cli").parts[0] in BEHIND_THE_DOORS]
    found = {path.relative_to(ROOT / "corrq_cli").as_posix(): list(flags_spelt_in(path)) for path in paths}
    assert {name: flags for name, flags in found.items() if flags} == {
        PRINTS_A_COMMAND_LINE: ["--link-rate", "--traffic"]
    }


def test_every_option_that_a_message_can_mention_exists():
    declared = {item.name for command in MODELS.values() for items in sections(command).values() for item in items}
    assert {option.name.lower() for option in Option} <= declared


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
    "models/tandem/model.py": ("ARRIVALS not in given", '"arrivals" not in given'),
    "models/proportional/model.py": ("OVERHEAD in points", "LOSS in points"),
    "traces/assembly.py": ("Option.FRAME_OVERHEAD", "Option.FRAME_OVERHAED"),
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
