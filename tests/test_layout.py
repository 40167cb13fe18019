"""The rules of docs/architecture.md that import-linter cannot check."""

import ast
import tomllib
from collections import Counter

import kws_index
from tests.support import ROOT

MODULES = [path.relative_to(ROOT) for top in ("kws_index", "ingest", "query") for path in (ROOT / top).rglob("*.py")]
BELOW_THE_COMMANDS = [path for path in MODULES if "cli" not in path.parts]


def repeated(names):
    return sorted(name for name, count in Counter(names).items() if count > 1)


def test_a_folder_holds_twelve_modules_at_most():
    sizes = Counter(path.parent for path in MODULES)
    assert {folder.name for folder, size in sizes.items() if size > 12} <= {"cli", "core"}


def test_a_name_means_one_thing():
    """Commands and routes are named after what they call."""
    assert repeated(path.name for path in BELOW_THE_COMMANDS) == ["__init__.py"]
    names = [
        node.name
        for path in BELOW_THE_COMMANDS
        for node in ast.parse((ROOT / path).read_text()).body
        if isinstance(node, ast.ClassDef) or (isinstance(node, ast.FunctionDef) and "web" not in path.parts)
    ]
    assert repeated(name for name in names if name[0] != "_") == []


def test_the_wheel_has_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(path.parent.parts).removeprefix("kws_index").strip(".") for path in MODULES}
    assert sorted(listed) == sorted(f"kws_index.{folder}".strip(".") for folder in folders)


def test_type_checkers_see_the_same_exports():
    tree = ast.parse((ROOT / "kws_index" / "__init__.py").read_text())
    assert (
        sorted(node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname)
        == kws_index.__all__
    )
