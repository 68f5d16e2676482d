"""Keeps released import paths and names working. Nothing in the project uses them."""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

# Each line is a module's old and new path, or for `module:name`, the places of that one name.
MOVED = {
    old: new
    for listing in Path(__file__).with_name("moved").glob("*.txt")
    for old, new in map(str.split, listing.read_text(encoding="utf-8").splitlines())
}
_OLD_MODULES = {old.partition(":")[0] for old in MOVED}
_OLD_PACKAGES = {old.rpartition(".")[0] for old in _OLD_MODULES}


def _look_up(module: str, name: str) -> Any:
    if moved := MOVED.get(f"{module}:{name}"):
        place, _, new_name = moved.partition(":")
        return attrgetter(new_name)(importlib.import_module(place))
    if module in MOVED and name == "__all__":
        names = [*vars(importlib.import_module(MOVED[module]))]
        names += [old.partition(":")[2] for old in MOVED if old.startswith(f"{module}:")]
        return [each for each in names if not each.startswith("_")]
    # A submodule must be imported by its old path, to bring its old names with it.
    if module in MOVED and not name.startswith("__") and f"{module}.{name}" not in _OLD_MODULES:
        return getattr(importlib.import_module(MOVED[module]), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _OldPaths(MetaPathFinder, Loader):
    """Gives an old module a `__getattr__`, and an empty body if its file is gone."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _OLD_MODULES and name not in _OLD_PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, self, is_package=True)
        spec.loader_state, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if (spec := module.__spec__) and spec.loader_state:
            module.__loader__ = spec.loader = spec.loader_state
            spec.loader_state.exec_module(module)
        if module.__name__ in _OLD_PACKAGES:
            vars(module).setdefault("__path__", [])
        vars(module)["__getattr__"] = partial(_look_up, module.__name__)


def install() -> None:
    sys.meta_path.insert(0, _OldPaths())
