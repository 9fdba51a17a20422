"""lint-imports reads only Python, so the Cython modules are held to the same layers here."""

import re
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
IMPORT = re.compile(r"^\s*(?:from ([\w.]+) c?import|c?import ([\w.]+))", re.MULTILINE)

if sys.version_info < (3, 11):
    pytest.skip("needs tomllib", allow_module_level=True)


def violations(module, text):
    import tomllib

    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    imported = [resolve_name("".join(names), module.rpartition(".")[0]) for names in IMPORT.findall(text)]
    for contract in contracts:
        prefix = contract["containers"][0] + "."
        height = {name: -i for i, layer in enumerate(contract["layers"]) for name in layer.split(" | ")}
        for other in imported:
            if module.startswith(prefix) and other.startswith(prefix):
                user, used = (name.removeprefix(prefix).partition(".")[0] for name in (module, other))
                if user != used and height[user] <= height[used]:
                    yield module, other


def test_cython_modules_import_only_lower_layers():
    paths = [path for pattern in ("*.pyx", "*.pxd") for path in (ROOT / "sympy_horner").rglob(pattern)]
    modules = {path: ".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths}
    assert modules
    assert [found for path, name in modules.items() for found in violations(name, path.read_text("utf-8"))] == []


@pytest.mark.parametrize("line", ["from ..passes.anneal cimport anneal", "from ..._functions.table import ROWS"])
def test_an_import_upwards_or_sideways_is_found(line):
    assert list(violations("sympy_horner._core.base.sorting", line))
