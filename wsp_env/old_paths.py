"""The modules and names of earlier releases, and where they are now, for all three packages.

A path has a row if the manual named it, or if a pickle, a Gymnasium spec, an entry point or a
`module:Class` string could. Importing `wsp_env` installs a finder that serves these two tables.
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
MOVED_MODULES: dict[str, str | None] = {
    "wsp_agents.adapting": "wsp_agents.interface.adapters",
    "wsp_agents.adaptive": "wsp_agents.weight_policies.adaptive",
    "wsp_agents.analytical": "wsp_agents.baselines.analytical",
    "wsp_agents.auction": "wsp_agents.baselines.auction",
    "wsp_agents.base": "wsp_agents.interface.agent",
    "wsp_agents.bayes": "wsp_agents.baselines.bayes",
    "wsp_agents.bayes.agent": "wsp_agents.baselines.bayes.agent",
    "wsp_agents.contract": "wsp_agents.baselines.contract",
    "wsp_agents.row_network": "wsp_agents.networks.row_network",
    "wsp_agents.shared_policy": "wsp_agents.sb3.shared_policy",
    "wsp_agents.threshold": "wsp_agents.baselines.threshold",
    "wsp_agents.threshold.agent": "wsp_agents.baselines.threshold.agent",
    "wsp_agents.training.actor": "wsp_agents.networks.actors",
    "wsp_agents.training.agents": "wsp_agents.training.runs",
    "wsp_agents.training.raw_actor": "wsp_agents.networks.raw_actor",
    "wsp_agents.weights": "wsp_agents.weight_policies.simple",
    "wsp_env.interpreted": "wsp_env.compilation.interpreted",
    "wsp_env.files.apart": "wsp_env.files.arrays",
    "wsp_env.files.converter": "wsp_env.files.subprocess_converter",
    "wsp_env.files.frames": "wsp_env.files.dataframes",
    "wsp_env.files.records": "wsp_env.files.json_tables",
    "wsp_env.files.scanner": "wsp_env.files.json_stream",
    "wsp_env.files.toml": "wsp_env.files.documents",
    "wsp_env.traces.filters": "wsp_env.traces.row_filters",
    "wsp_env.traces.labels": "wsp_env.traces.node_names",
    "wsp_env.traces.names": "wsp_env.traces.column_names",
    "wsp_env.traces.quality": "wsp_env.traces.corrections",
    "wsp_env.traces.relays": "wsp_env.traces.convert",
    "wsp_env.traces.roles": "wsp_env.traces.node_selection",
    "wsp_env.traces.wide": "wsp_env.traces.link_columns",
    "wsp_experiments.learners": "wsp_experiments.bench.stock_algorithms",
    "wsp_env.allocation": None,
    "wsp_env.allocation.random": "wsp_env.solvers.allocation.random",
    "wsp_env.codings.margins": "wsp_env.tasks.allocation.actions",
    "wsp_env.codings.observations": "wsp_env.codings.observation_encoder",
    "wsp_env.network": None,
    "wsp_env.network.decision": "wsp_env.simulator.decision",
    "wsp_env.radio": "wsp_env.physics.radio",
    "wsp_env.rewards": "wsp_env.tasks.rewards",
}

# "module:name" as it was released, and as it is now. This is for a name that changed, or that did
# not go where the rest of its module did. The old module may be gone, or may still exist.
MOVED_NAMES: dict[str, str] = {
    "wsp_agents.adapting:Described": "wsp_agents.interface.adapters:PolicyDescription",
    "wsp_agents.auction:Sale": "wsp_agents.baselines.auction:AuctionResult",
    "wsp_agents.row_network:Rows": "wsp_agents.networks.row_network:RowLayout",
    "wsp_env.traces.roles:Layout": "wsp_env.traces.node_selection:NetworkLayout",
    "wsp_env.codings.margins:Margins": "wsp_env.tasks.allocation.actions:PowerMarginActions",
    "wsp_env.codings.observations:Observations": "wsp_env.tasks:ObservationEncoder",
    "wsp_env.tasks.allocation:Allocation": "wsp_env.tasks.allocation.task:Allocation",
    "wsp_env.tasks.joint:Joint": "wsp_env.tasks.joint.task:Joint",
    "wsp_env.tasks.matching:Matching": "wsp_env.tasks.matching.task:Matching",
    "wsp_env.tasks.rates:Rates": "wsp_env.tasks.rates.task:Rates",
    "wsp_env.tasks.weights:Weights": "wsp_env.tasks.weights.task:Weights",
    "wsp_env.toolkit:Coordinates": "wsp_env.toolkit:Codings",
}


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
