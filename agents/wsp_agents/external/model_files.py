"""Stable-Baselines3's zip files, and folders that hold one. Reading them unpickles."""

import inspect
import pickle
import re
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from wsp_agents.external import rl_zoo_folders
from wsp_agents.external.models import ExternalModel, read_last_observations
from wsp_agents.external.observation_transforms import Normalisation, ObservationStack
from wsp_agents.interface.adapters import AgentWarning, PickleWarning
from wsp_env.errors import InputError, require

# CheckpointCallback writes NAME_1000_steps.zip, and beside it NAME_vecnormalize_1000_steps.pkl.
_CHECKPOINT_STEPS = re.compile(r"_\d+_steps$")


class ModelFiles(NamedTuple):
    """All that is read of a saved model."""

    model: Path
    statistics: Path | None = None
    config: Path | None = None  # RL Zoo's, as is the next
    arguments: Path | None = None


def find_files(path: Path) -> ModelFiles | None:
    """None if `path` is neither a zip nor a folder with one.

    Naming a zip brings no pickle from beside it, except the statistics of that very checkpoint.
    """
    if not path.is_dir():
        if path.suffix.lower() == ".zip":
            kept = rl_zoo_folders.settings_folder(path.parent)
            return _with_settings(path, _checkpoint_statistics(path), kept)
        if Path(f"{path}.zip").is_file():
            raise InputError(f"There is no {path}. To load the pickles in {path}.zip, name it.")
        return None
    if kept := rl_zoo_folders.settings_folder(path):
        statistics_file = _existing(kept / rl_zoo_folders.STATISTICS)
        for name in (f"{kept.name}.zip", rl_zoo_folders.BEST):  # an unfinished run has the second
            if (path / name).is_file():
                return _with_settings(path / name, statistics_file, kept)
    models, statistics = (_visible(path, pattern) for pattern in ("*.[zZ][iI][pP]", "*.pkl"))
    statistics = [file for file in statistics if "buffer" not in file.name]
    if len(models) == 1 and (own := _checkpoint_statistics(models[0])):
        statistics = [own]
    if models and (len(models) > 1 or len(statistics) > 1):
        raise InputError(
            f"{path} holds {', '.join(file.name for file in models + statistics)}. Name one zip, "
            "or a folder with one zip and its VecNormalize statistics."
        )
    return _with_settings(models[0], next(iter(statistics), None), kept) if models else None


def load_model(files: ModelFiles) -> ExternalModel:
    """The policy alone is rebuilt, so any algorithm will do, and no replay buffer is made."""
    require("stable_baselines3", "rl")
    if not files.model.is_file():
        raise InputError(f"There is no {files.model}. Check the name.")
    names = " and ".join(file.name for file in (files.model, files.statistics) if file)
    warnings.warn(
        f"Reading {names} loads pickles, which can run any code. Name only files that you trust.",
        PickleWarning,
        stacklevel=2,
    )
    model, steps = _read_zip(files.model)
    if files.statistics and (seen := _add_statistics(model, files.statistics)) is not None:
        _check_same_step(files.model, files.statistics, steps, seen)
    stack_length = _stack_length(model)
    if files.config:
        stack_length = rl_zoo_folders.read_settings(model, files.config, files.arguments)
    if stack_length > 1:
        model.outer.append(ObservationStack(stack_length, flat=True, zeros=True))
    return model


def _checkpoint_statistics(model: Path) -> Path | None:
    """The statistics that `CheckpointCallback` saved at the same step as this zip."""
    name, is_checkpoint = _CHECKPOINT_STEPS.subn(r"_vecnormalize\g<0>.pkl", model.stem)
    return _existing(model.with_name(name)) if is_checkpoint else None


def _with_settings(model: Path, statistics: Path | None, kept: Path | None) -> ModelFiles:
    if kept is None:
        return ModelFiles(model, statistics)
    arguments = _existing(kept / rl_zoo_folders.ARGUMENTS)
    return ModelFiles(model, statistics, kept / rl_zoo_folders.CONFIG, arguments)


def _existing(file: Path) -> Path | None:
    return file if file.is_file() else None


def _visible(folder: Path, pattern: str) -> list[Path]:
    return sorted(file for file in folder.glob(pattern) if not file.name.startswith("."))


def _read_zip(path: Path) -> tuple[ExternalModel, range]:
    """The model, and how many observations a `VecNormalize` could have seen when it was saved."""
    import torch
    from stable_baselines3.common.save_util import load_from_zip_file

    unused = dict.fromkeys(("lr_schedule", "learning_rate", "clip_range", "exploration_schedule"))
    try:
        data: Any
        data, parameters, _ = load_from_zip_file(path, device="cpu", custom_objects=unused)
        kind = data["policy_class"]
        offered = {"lr_schedule": lambda _: 0.0, "use_sde": data.get("use_sde", False)}
        taken = {k: v for k, v in offered.items() if k in inspect.signature(kind).parameters}
        spaces = data["observation_space"], data["action_space"]
        with torch.random.fork_rng(devices=[]):  # leave the caller's random numbers alone
            policy = kind(*spaces, **taken | data["policy_kwargs"])
        policy.load_state_dict(parameters["policy"])
    except ImportError as error:
        raise InputError(
            f"{path} needs the module '{error.name}'. Install it, or put it on the Python path."
        ) from None
    except Exception as error:
        raise InputError(
            f"{path} is not a model that Stable-Baselines3 saved, or is damaged ({error!r}). "
            "Save it again, or load it yourself and pass the model."
        ) from None
    model = ExternalModel(policy)
    read_last_observations(model, data)
    steps = data.get("num_timesteps", 0)
    return model, range(steps, steps + 2 * data.get("n_envs", 1) + 1)  # resets count too


def _stack_length(model: ExternalModel) -> int:
    """Statistics of fewer numbers than the policy reads were taken before a `VecFrameStack`."""
    sizes = [found.mean.size for found in model.outer if isinstance(found, Normalisation)]
    return model.policy.observation_space.low.size // sizes[0] if sizes else 1


def _check_same_step(model: Path, statistics: Path, expected: range, seen: int) -> None:
    """Statistics move during training, so those of another step give the model other inputs."""
    if statistics == _checkpoint_statistics(model):
        return
    cure = "Put the statistics that were saved with it beside it."
    if all(_CHECKPOINT_STEPS.search(file.stem) for file in (model, statistics)):
        raise InputError(f"{statistics} is from another checkpoint than {model.name}. {cure}")
    if seen not in expected:
        warnings.warn(
            f"{statistics.name} has seen {seen:,} observations, but {model.name} was saved after "
            f"{expected.start:,} steps. If they are from different steps, this score is wrong. "
            f"{cure}",
            AgentWarning,
            stacklevel=2,
        )


def _add_statistics(model: ExternalModel, path: Path) -> int | None:
    """Returns how many observations they have seen, or None if they are only of rewards."""
    try:
        with path.open("rb") as file:  # without a VecEnv, asking it for a missing name recurses
            kept = SimpleNamespace(**vars(pickle.load(file)))
        model.had_statistics = False
        model.outer += [Normalisation.of(kept)] if kept.norm_obs else []
        return round(kept.obs_rms.count) if kept.norm_obs else None
    except Exception as error:
        raise InputError(
            f"{path} does not hold VecNormalize statistics ({error!r}). Restore it, or move it."
        ) from None
