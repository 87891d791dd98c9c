"""The core does no I/O and reads no clock, and data flows one way."""

import ast
from functools import cache
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "flowmon"
CORE = ("stats", "_model", "_decode", "_meter", "_field", "_flight", "_sound", "_simulator")
PURE_LIBRARIES = {
    *("codecs", "collections", "contextlib", "csv", "dataclasses", "datetime", "difflib", "functools"),
    *("itertools", "json", "math", "numbers", "operator", "re", "struct", "typing", "unicodedata", "zlib"),
    *("cobs", "bisect", "enum", "types", "msgspec", "numpy", "pynmeagps", "scipy", "shapely"),
}
IMPURE_CALLS = {"open", "print", "input", "now", "utcnow", "today", "fromfile", "tofile", "load", "save"}
# A folder may import those before it.
LAYERS = (
    *CORE,
    "_supervision",
    "_recording",
    "_sources",
    "_jobs",
    "_mqtt",
    "_ground",
    "_analysis",
    "_api",
    "_calibration",
    "_report",
    "_studies",
    "_screens",
    "_runtime",
    "_cli",
)


@cache
def nodes(folder):
    paths = list((PACKAGE / folder).rglob("*.py"))
    assert paths
    found = (node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    return [node for node in found if isinstance(node, ast.Import | ast.ImportFrom | ast.Call)]


def imports(folder):
    for node in nodes(folder):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("folder", CORE)
def test_the_core_imports_no_io_and_calls_none(folder):
    assert {name[0] for name in imports(folder)} - {"flowmon"} <= PURE_LIBRARIES
    called = [node.func for node in nodes(folder) if isinstance(node, ast.Call)]
    assert not {getattr(one, "id", getattr(one, "attr", "")) for one in called} & IMPURE_CALLS


@pytest.mark.parametrize("folder", LAYERS)
def test_a_folder_imports_only_those_before_it(folder):
    ours = {name[1] for name in imports(folder) if name[0] == "flowmon"}
    assert ours <= {"__version__", *LAYERS[: LAYERS.index(folder) + 1]}


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
