"""The order of the apps has three exceptions. Every other upward import only keeps a released name alive."""

import ast
import tomllib
from pathlib import Path
from symtable import symtable

ROOT = Path(__file__).parents[1]
MOST_SEAMS = 3


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


SOURCE = {
    module_of(path): path for top in ("portal", "enrollment", "settlement") for path in (ROOT / top).rglob("*.py")
}
CONTRACTS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
UPWARD = [line.split(" -> ") for contract in CONTRACTS for line in contract.get("ignored_imports", [])]


def nodes(module, kind):
    return [node for node in ast.walk(ast.parse(SOURCE[module].read_text())) if isinstance(node, kind)]


def taken(module, origin):
    found = (node for node in nodes(module, ast.ImportFrom) if node.module == origin)
    return {name.asname or name.name for node in found for name in node.names}


def globals_read(scope):
    own = {each.get_name() for each in scope.get_symbols() if each.is_global() and each.is_referenced()}
    return own.union(*map(globals_read, scope.get_children()))


def is_alias(module, origin):
    names = taken(module, origin)
    used = globals_read(symtable(SOURCE[module].read_text(), module, "exec"))
    only_imports = len(ast.parse(SOURCE[module].read_text()).body) == 1
    return (
        only_imports
        if "*" in names
        else bool(names) and not names & used and "__all__" not in SOURCE[module].read_text()
    )


def test_at_most_three_upward_imports_do_any_work():
    seams = [pair for pair in UPWARD if not is_alias(*pair)]
    assert 0 < len(seams) <= MOST_SEAMS, seams


def test_the_source_takes_a_moved_name_from_its_new_place():
    moved = {
        f"{old}.{name}".removesuffix(".*") for old, new in UPWARD if is_alias(old, new) for name in taken(old, new)
    }
    uses = [
        f"{module} imports {node.module}.{name.name}"
        for module in SOURCE
        for node in nodes(module, ast.ImportFrom)
        for name in node.names
        if moved & {node.module, f"{node.module}.{name.name}"}
    ]
    assert moved
    assert uses == []
