"""Removes each guard of the verdict in turn, and checks that a test then fails.

A guard is a condition or one part of it, a doubt or a term that is yielded, a check in a list of them, or one side of
a `max`. Each mutant runs in a forked process, and no file is changed. It needs a system that has `fork`.
"""

import argparse
import ast
import importlib
import importlib.machinery
import os
import signal
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

_COUNTING, _COMPENSATION, _LIST = (
    f"tests/doubts/test_{name}.py" for name in ("counting", "compensation", "one_list")
)
_VERDICT, _TERMS = "tests/budget/test_verdict.py", "tests/budget/test_terms.py"
MODULES = {
    "daq/analysis/verdict.py": [_VERDICT],
    "daq/analysis/doubt.py": [_VERDICT, _LIST, _COUNTING],
    "daq/analysis/doubt_list.py": [_LIST, _TERMS],
    "daq/analysis/lost_cycles.py": [_COUNTING],
    "daq/analysis/datums.py": [_COUNTING],
    "daq/budget/verdict.py": [_VERDICT, _LIST, _COUNTING],
    "daq/budget/drift_test.py": [_TERMS],
    "daq/config/plausibility.py": [_COMPENSATION],
    "daq/doubts/checks.py": [_COMPENSATION, _COUNTING],
    "daq/doubts/counting.py": [_COUNTING],
    "daq/doubts/regression.py": [_COMPENSATION],
    "daq/doubts/air.py": [_COMPENSATION],
    "daq/doubts/marked_points.py": [_COMPENSATION],
    "daq/doubts/inputs.py": [_COMPENSATION],
    "daq/kinds/positioning/result.py": [_LIST, _COUNTING],
}
"""Each with the tests that must notice."""
_IMPORTED_ONCE = (
    "pytest",
    "hypothesis",
    "GTC",
    "scipy.special",
    "scipy.stats",
    "pydantic",
    "sqlalchemy",
    "alembic",
)
_PATIENCE_S = 300


class Mutant(NamedTuple):
    line: int
    what: str
    apply: Callable[[], None]


def mutants(tree: ast.AST) -> Iterator[Mutant]:
    for node in ast.walk(tree):
        if isinstance(node, ast.If):
            yield _without(node.test, partial(setattr, node, "test", ast.Constant(False)))
        elif isinstance(node, ast.BoolOp) and not isinstance(
            node.values[-1], ast.Constant | ast.Dict | ast.Tuple
        ):
            for i, part in enumerate(node.values):
                if not any(isinstance(inner, ast.NamedExpr) for inner in ast.walk(part)):
                    yield _without(
                        part, partial(node.values.__setitem__, i, ast.Constant(isinstance(node.op, ast.And)))
                    )
        elif isinstance(node, ast.List):
            yield from (
                _without(one, partial(node.elts.remove, one)) for one in node.elts if _is_a_check(one)
            )
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "max" and len(node.args) == 2:
            for i, part in enumerate(node.args):
                if not any(isinstance(one, ast.Constant) for one in node.args):
                    yield _without(part, partial(node.args.__setitem__, i, node.args[1 - i]))


def _is_a_check(node: ast.expr) -> bool:
    return isinstance(node, ast.Starred) and isinstance(node.value, ast.Call)


def _without(node: ast.expr, apply: Callable[[], None]) -> Mutant:
    return Mutant(node.lineno, ast.unparse(node)[:90], apply)


def tests_pass(path: Path, tree: ast.Module, mutant: Mutant | None, tests: list[str]) -> bool:
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        signal.alarm(_PATIENCE_S)
        if mutant:
            mutant.apply()
        code, loader = (
            compile(ast.fix_missing_locations(tree), path, "exec"),
            importlib.machinery.SourceFileLoader,
        )
        usual = loader.get_code

        def get_code(self: Any, name: str) -> Any:
            return code if Path(self.path) == path else usual(self, name)

        loader.get_code = get_code  # type: ignore[method-assign,assignment]
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        options = ["-x", "-q", "--noconftest", "--assert=plain", "-p", "no:cacheprovider", "-c", os.devnull]
        os._exit(int(sys.modules["pytest"].main([*options, "--rootdir", str(ROOT), *tests])))
    finally:
        os._exit(1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="FILE[:LINE]", help="by default all the modules")
    only, total, survivors = parser.parse_args().only, 0, 0
    os.chdir(ROOT)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for name in _IMPORTED_ONCE:
        importlib.import_module(name)
    for name, tests in MODULES.items():
        tree = ast.parse((path := ROOT / name).read_text(encoding="utf-8"))
        chosen = [one for one in mutants(tree) if not only or {name, f"{name}:{one.line}"} & set(only)]
        if chosen and not tests_pass(path, tree, None, tests):
            sys.exit(f"the tests of {name} fail as it is")
        for mutant in chosen:
            total += 1
            if tests_pass(path, tree, mutant, tests):
                survivors += 1
                print(f"{name}:{mutant.line}: no test fails without {mutant.what}", flush=True)
    print(f"{total - survivors} of {total} mutants were noticed")
    return int(bool(survivors))


if __name__ == "__main__":
    sys.exit(main())
