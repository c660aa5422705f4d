"""Playing a policy behind a user's wrappers, which may do anything.

Each episode is first played in the wrapped environment. The actions that reach the simulator are
then played again wherever the episode is scored or recorded, with the same result.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from wsp_agents.external.observation_transforms import (
    ObservationTransform,
    TransformedAgent,
    shape_after,
)
from wsp_agents.external.policies import as_agent, takes_masks
from wsp_agents.interface.agent import make_env
from wsp_agents.interface.predict_calls import PredictCaller
from wsp_env import InputError
from wsp_env.toolkit import Codings


class EpisodeRecorder(gym.Wrapper):
    """Notes one episode's observations and actions. With `start`, every reset begins that one."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.start: dict[str, Any] = {}
        self.observations: list[np.ndarray] = []
        self.actions: list[np.ndarray] = []
        self.ended = False

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        """A restart after the episode's end is not noted."""
        observation, info = self.env.reset(**{"seed": seed, "options": options} | self.start)
        if not self.ended:
            self.observations, self.actions = [observation.copy()], []
        return observation, info

    def step(self, action: Any) -> Any:
        """A step after the episode's end is not noted."""
        step = self.env.step(action)
        if not self.ended:
            self.observations.append(step[0].copy())
            self.actions.append(np.array(action))
            self.ended = step[2] or step[3]
        return step


def chain_of(env: Any) -> list[Any]:
    """The wrappers of a Gymnasium environment, outermost first."""
    return [env, *chain_of(env.env)] if isinstance(env, gym.Wrapper) else []


def _vec_chain_of(venv: Any) -> list[Any]:
    return [venv, *_vec_chain_of(venv.venv)] if "venv" in vars(venv) else []


def apply(wrap: Callable[[Any], Any], env: gym.Env) -> Any:
    """`wrap(env)`, or if it wants one, `wrap` of a `VecEnv` that holds `env`."""
    try:
        wrapped = wrap(env)
    except Exception as first_error:
        try:
            from stable_baselines3.common.vec_env import DummyVecEnv

            wrapped = wrap(DummyVecEnv([lambda: env]))
        except Exception as error:
            raise InputError(
                f"wrap raised {first_error!r} on a Gymnasium environment, and {error!r} on a "
                "VecEnv. It must take one of them, and return it wrapped."
            ) from first_error
    if not isinstance(wrapped, gym.Env) and not hasattr(wrapped, "step_wait"):
        raise InputError(f"wrap must return the wrapped environment, not {wrapped!r}.")
    return wrapped


def statistics_in(wrapped: Any) -> list[Any]:
    """The wrappers that normalise observations."""
    outer = [] if isinstance(wrapped, gym.Env) else _vec_chain_of(wrapped)
    inner = chain_of(wrapped if isinstance(wrapped, gym.Env) else wrapped.unwrapped.envs[0])
    return [w for w in outer + inner if "obs_rms" in vars(w) and vars(w).get("norm_obs", True)]


def has_vec_normalize(wrapped: Any) -> bool:
    """Whether a `VecNormalize` is among the wrappers, if only for rewards."""
    return any("norm_obs" in vars(wrapper) for wrapper in _vec_chain_of(wrapped))


class WrappedPolicyAgent:
    """A policy with its wrappers. It plays the episodes that `prepare` names, in order."""

    one_at_a_time = True

    def __init__(
        self,
        policy: Any,
        wrap: Callable[[Any], Any],
        transforms: list[ObservationTransform],
        own: Codings,
    ) -> None:
        """`transforms` go outside the wrappers."""
        self._policy, self._wrap, self._transforms, self._own = policy, wrap, transforms, own
        self._episodes: Iterator[Iterator[tuple[np.ndarray, np.ndarray]]] | None = None
        self._steps: Iterator[tuple[np.ndarray, np.ndarray]] = iter(())
        self.seconds: list[float] = []  # of the policy's own decisions, in the last episode

    def prepare(self, options: dict[str, Any], seed: int) -> None:
        """Play episodes 0, 1, ... of `seed`, in an environment with these options."""
        self._episodes = self._play_wrapped(EpisodeRecorder(make_env(self._own, **options)), seed)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, None]:
        """The action that came through the wrappers after this very observation."""
        if self._episodes is None:
            raise InputError(
                "A policy with wrap is for evaluate and record_dataset. In a loop of your own, "
                "step wrap(env) with the policy itself."
            )
        if np.all(episode_start):
            self._steps = next(self._episodes)
        seen, action = next(self._steps, (None, None))
        if seen is None or action is None or not np.array_equal(seen, observation):
            raise InputError(
                "The episode differs behind wrap. Leave out wrappers that change the scenario, "
                f"and play in {self._own.env_id} with action_type='{self._own.action_type}'."
            )
        return action, None

    def _play_wrapped(
        self, recorder: EpisodeRecorder, seed: int
    ) -> Iterator[Iterator[tuple[np.ndarray, np.ndarray]]]:
        env = apply(self._wrap, recorder)
        _freeze_statistics(env)
        caller, single = self._caller(env), isinstance(env, gym.Env)
        for episode in range(2**63):
            recorder.start, recorder.ended = {"seed": seed, "options": {"episode": episode}}, False
            seen, done = env.reset(seed=seed)[0] if single else env.reset(), False
            caller.begin(env.action_space)
            self.seconds = []
            while not (recorder.ended or done):
                began = time.perf_counter()
                action = caller(np.array([seen]) if single else _as_batch_of_one(seen))
                self.seconds.append(time.perf_counter() - began)
                action = action.astype(env.action_space.dtype)
                seen, _, *flags, _ = env.step(action[0] if single else action)
                done = bool(np.any(flags))
            if not recorder.ended:
                raise InputError("wrap ends episodes early. Leave that out, and set subframes.")
            yield zip(recorder.observations, recorder.actions, strict=False)

    def _caller(self, env: Any) -> PredictCaller:
        def masks(_: Any) -> np.ndarray:
            if isinstance(env, gym.Env):
                return env.get_wrapper_attr("action_masks")()
            return env.env_method("action_masks")[0]

        masked = takes_masks(self._policy) and self._own.action_type != "box"
        agent = as_agent(self._policy, env.observation_space, env.action_space)
        agent = TransformedAgent(agent, self._transforms, masks if masked else None)
        return PredictCaller(agent, batched=False)


def fits(
    wrapped: Any, transforms: list[ObservationTransform], spaces: tuple[gym.Space, gym.Space]
) -> bool:
    """Whether a policy with these spaces can play in a wrapped environment, behind `transforms`."""
    shape = shape_after(transforms, wrapped.observation_space.shape)
    return shape == spaces[0].shape and same_actions(wrapped.action_space, spaces[1])


def same_actions(own: Any, other: Any) -> bool:
    """`ClipAction` lifts a box's bounds, which changes nothing: the environment clips too."""
    if not isinstance(own, gym.spaces.Box) or not isinstance(other, gym.spaces.Box):
        return bool(own == other)
    if own.shape != other.shape:
        return False
    same = np.array_equal([own.low, own.high], [other.low, other.high])
    return same or not (other.bounded_below | other.bounded_above).any()


def _as_batch_of_one(observations: Any) -> np.ndarray:
    if isinstance(observations, dict):
        return np.array([{key: value[0] for key, value in observations.items()}])
    return observations


def is_fitted(wrapper: Any) -> bool:
    """Whether a normalising wrapper has seen any observation. Its count starts below 1."""
    found = wrapper.obs_rms
    return all(part.count >= 1 for part in (found.values() if isinstance(found, dict) else [found]))


def _freeze_statistics(env: Any) -> None:
    for wrapper in statistics_in(env):
        if not is_fitted(wrapper):
            raise InputError(
                f"wrap makes a {type(wrapper).__name__} without statistics. Give it those of "
                "training: use VecNormalize.load, or set its obs_rms."
            )
        wrapper.training = wrapper.update_running_mean = False
