"""Imports run one way, and each heavy library has one owner."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

from fridgestat import _core
from fridgestat._core.family import FAMILIES

PACKAGE = Path(__file__).parents[2] / "fridgestat"
# A part may import only from the rows below its own.
LAYERS = [
    ["__init__"],
    ["simulation"],
    ["loading", "comparison", "penalty", "datasets", "estimators"],
    ["model"],
    ["results", "_building"],
    ["_inputs", "_report", "_storage", "_options"],
    ["_design"],
    ["_inference"],
    ["_tuning"],
    ["_core"],
    ["_parallel", "_limits"],
    ["exceptions", "_types", "_version"],
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
OWNERS = {
    "sklearn": {"estimators"},
    "dask": {"_design"},
    "patsy": {"_design"},
    "matplotlib": {"_report", "simulation"},
    "pandas": {part for part in DEPTH if DEPTH[part] <= DEPTH["_design"]},
}
SOLVING = {"Problem", "extreme_fit", "unpenalised_fit", "make_walk"}


def imports(node, types=False):
    """Yield what is imported at run time, also within functions, or for ``types``."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0
        for alias in node.names:
            full = f"{node.module}.{alias.name}"
            yield full if full in SOURCES else node.module
    elif types or not (
        isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    ):
        for child in ast.iter_child_nodes(node):
            yield from imports(child, types)


def module_name(path):
    name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    return name.removesuffix(".__init__")


def part(module):
    return [*module.split("."), "__init__"][1]


def import_lines(path):
    """Return a compiled module's imports and its declarations', as Python."""
    files = [path, *path.parent.glob(f"{path.stem}.pxd")]
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    lines = re.findall(
        r"^ *((?:from \S+ c?)?import (?:\([^)]*\)|.*))", text, re.MULTILINE
    )
    return "\n".join(lines).replace(" cimport ", " import ")


SOURCES = {module_name(path): path.read_bytes() for path in PACKAGE.rglob("*.py")}
SOURCES |= {module_name(path): import_lines(path) for path in PACKAGE.rglob("*.pyx")}
IMPORTS = {name: set(imports(ast.parse(text))) for name, text in SOURCES.items()}
OWN = [(name, other) for name in IMPORTS for other in IMPORTS[name] & SOURCES.keys()]


def test_every_part_has_a_layer():
    assert set(map(part, SOURCES)) == set(DEPTH)
    assert ("fridgestat.model", "fridgestat.results.fit") in OWN
    assert ("fridgestat._core.path.folds", "fridgestat._core.path.walker") in OWN


def test_imports_point_down():
    across = [
        (a, b)
        for a, text in SOURCES.items()
        for b in set(imports(ast.parse(text), types=True)) & SOURCES.keys()
        if part(a) != part(b)
    ]
    assert [(a, b) for a, b in across if DEPTH[part(a)] >= DEPTH[part(b)]] == []


def test_no_modules_import_each_other():
    order = list(graphlib.TopologicalSorter(IMPORTS).static_order())
    assert all(order.index(b) < order.index(a) for a, b in OWN)


@pytest.mark.parametrize("library", OWNERS)
def test_a_library_stays_with_its_owners(library):
    users = {
        part(name)
        for name, used in IMPORTS.items()
        if any(other.partition(".")[0] == library for other in used)
    }
    assert users
    assert users <= OWNERS[library]


def test_nothing_compares_a_familys_name():
    names = {family.name for family in FAMILIES.values()}
    for module, source in SOURCES.items():
        tests = (n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Compare))
        constants = {
            getattr(n, "value", None) for test in tests for n in ast.walk(test)
        }
        assert not names & constants, module


def test_the_core_is_reached_only_through_its_door():
    outside = {b for a, b in OWN if part(a) != "_core" and part(b) == "_core"}
    assert outside == {"fridgestat._core", "fridgestat._core.control"}


def test_results_reports_and_designs_do_not_fit():
    assert set(_core.__all__) >= SOLVING
    for module, source in SOURCES.items():
        if part(module) in {"results", "_report", "_storage", "_design"}:
            nodes = ast.walk(ast.parse(source))
            assert not SOLVING & {n.name for n in nodes if isinstance(n, ast.alias)}
