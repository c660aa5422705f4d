"""What RL Zoo writes down beside a model. Reading it runs no code."""

import warnings
from pathlib import Path
from typing import Any

from wsp_agents.external.models import HARMLESS_WRAPPERS, ExternalModel
from wsp_agents.interface.adapters import AgentWarning
from wsp_env import Scenario, load_scenario
from wsp_env.errors import InputError, require
from wsp_env.files import read_text
from wsp_env.tasks import ENV_IDS, find_task

CONFIG, ARGUMENTS, STATISTICS = "config.yml", "args.yml", "vecnormalize.pkl"
BEST = "best_model.zip"


def settings_folder(run: Path) -> Path | None:
    """The subfolder with a run's settings. It is named after the id, as is the final model."""
    for kept in sorted(config.parent for config in run.glob(f"*/{CONFIG}")):
        named = (run / f"{kept.name}.zip").is_file() and (kept / ARGUMENTS).is_file()
        if named or _id_of(kept.name):
            return kept
    return None


def read_settings(model: ExternalModel, config: Path, arguments: Path | None) -> int:
    """Tell `model` of its wrappers, id and scenario. Returns the length of its stack."""
    settings = _read_yaml(config, "policy")
    length = settings.get("frame_stack") or 1
    if not isinstance(length, int):
        raise InputError(f"{config}: frame_stack must be a whole number, not {length!r}.")
    model.unknown = _names(settings.get("env_wrapper"))
    model.unknown_outer = _names(settings.get("vec_env_wrapper"))
    given = _read_yaml(arguments, "env") if arguments else {}
    model.env_id = _id_of(config.parent.name) or _id_of(str(given.get("env")))
    if model.env_id is not None:
        options = given.get("env_kwargs") or settings.get("env_kwargs") or {}
        model.scenario = _scenario(model.env_id, options)
    return length


def _id_of(name: str) -> str | None:
    return next((env_id for env_id in ENV_IDS if name in (env_id, env_id.replace("/", "-"))), None)


def _read_yaml(path: Path, needed: str) -> dict[str, Any]:
    """RL Zoo writes Python objects. Here each becomes the plain values that it was built from."""
    require("yaml", "rl")
    import yaml

    class Plain(yaml.SafeLoader):
        pass

    def plain(loader: Any, suffix: str, node: Any) -> Any:
        if isinstance(node, yaml.SequenceNode):
            items = loader.construct_sequence(node, deep=True)
            return dict(*items) if suffix.endswith("OrderedDict") else items
        return suffix.partition(":")[2]

    Plain.add_multi_constructor("tag:yaml.org,2002:python/", plain)
    text, where = read_text(path).replace("\N{NO-BREAK SPACE}", " "), ""
    try:
        found = yaml.load(text, Plain)
    except (yaml.YAMLError, TypeError, ValueError, RecursionError) as error:
        found, mark = None, getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}," if mark else ""
    if not isinstance(found, dict) or needed not in found:
        raise InputError(f"{path}{where} is not as RL Zoo wrote it. Restore it.")
    return found


def _names(wrappers: Any) -> list[str]:
    """Each wrapper is a dotted name, or maps that name to its arguments."""
    listed = wrappers if isinstance(wrappers, list) else [wrappers] if wrappers else []
    names = [str(next(iter(item), "") if isinstance(item, dict) else item) for item in listed]
    return [name for name in names if name.rpartition(".")[2] not in HARMLESS_WRAPPERS]


def _scenario(env_id: str, options: Any) -> Scenario | None:
    try:
        given = dict(options)
        keys = {k: v for k, v in given.items() if str(k).partition(".")[0] in Scenario.model_fields}
        return load_scenario(given.get("scenario") or find_task(env_id).scenario, **keys)
    except (TypeError, ValueError) as error:  # its file may have moved
        warnings.warn(
            f"The scenario that it learnt on is unknown, and may differ from this one. {error}",
            AgentWarning,
            stacklevel=2,
        )
        return None
