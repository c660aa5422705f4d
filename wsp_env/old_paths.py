"""The modules and names of earlier releases, and where they are now, for all three packages.

Programs import them, and pickles, Gymnasium specs and entry points name them. Importing `wsp_env`
installs a finder that serves these two tables. The project's own code uses today's paths.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any

# A module that is gone, and the module that now holds its names. A package that is gone needs a row
# too, which is None if it held only modules.
MOVED_MODULES: dict[str, str | None] = {"wsp_env.interpreted": "wsp_env.compilation.interpreted"}

# "module:name" as it was released, and as it is now. This is for a name that changed, or that did
# not go where the rest of its module did. The old module may be gone, or may still exist.
MOVED_NAMES: dict[str, str] = {}


def find_old_name(module: str, name: str) -> Any:
    """What `module.name` was in an earlier release. It serves as that module's `__getattr__`."""
    if moved := MOVED_NAMES.get(f"{module}:{name}"):
        new_module, _, new_name = moved.partition(":")
        return getattr(importlib.import_module(new_module), new_name)
    if f"{module}.{name}" in MOVED_MODULES:
        return importlib.import_module(f"{module}.{name}")
    if successor := MOVED_MODULES.get(module):
        names = importlib.import_module(successor)
        if name == "__all__":
            renamed = [old.partition(":")[2] for old in MOVED_NAMES if old.startswith(f"{module}:")]
            return [key for key in (*getattr(names, name, vars(names)), *renamed) if key[0] != "_"]
        if not name.startswith("__"):
            return getattr(names, name)
    raise AttributeError(f"module '{module}' has no attribute '{name}'")


def _modules_that_lost_names() -> set[str]:
    parents = {old.rpartition(".")[0] for old in MOVED_MODULES}
    return parents | {old.partition(":")[0] for old in MOVED_NAMES}


def _with_old_names(module: ModuleType) -> ModuleType:
    """A module that defines its own `__getattr__` must end that with `find_old_name`."""
    vars(module).setdefault("__getattr__", partial(find_old_name, module.__name__))
    return module


class _OldPathFinder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED_MODULES:
            is_package = any(old.startswith(f"{name}.") for old in MOVED_MODULES)
            return ModuleSpec(name, self, is_package=is_package)
        if not name.startswith("wsp_") or name not in _modules_that_lost_names():
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if spec is not None and spec.loader is not None:
            spec.loader.create_module = self.create_module
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _with_old_names(ModuleType(spec.name))

    def exec_module(self, module: ModuleType) -> None:
        if successor := MOVED_MODULES[module.__name__]:
            importlib.import_module(successor)

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs for an old path."""
        run = f"import runpy; runpy.run_module({MOVED_MODULES[name]!r}, None, '__main__', True)"
        return compile(run, name, "exec")


sys.meta_path.insert(0, _OldPathFinder())
for _name in _modules_that_lost_names() & sys.modules.keys():  # those that are being imported now
    _with_old_names(sys.modules[_name])
