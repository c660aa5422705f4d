"""Stable-Baselines3's algorithms, each learning the same `Actor`."""

import copy
import math
import warnings
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from stable_baselines3.common.utils import update_learning_rate
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from wsp_agents.sb3 import SpectrumVecEnv
from wsp_agents.training.actor import Actor
from wsp_agents.training.mixed_env import MixedRows
from wsp_agents.training.reward_scaling import RewardScaler
from wsp_agents.training.settings import ALGORITHMS, Settings

_CRITIC = [64, 64]
_Q_CRITIC = [128, 128]
_REPLAY_NUMBERS = 2**26  # observation entries kept for replay: 256 MB, stored twice
_REPLAY_STEPS = 100_000
_TARGET_UPDATES = 50  # between two copies of DQN's network


class Lean(SpectrumVecEnv):
    """Its infos hold only what the algorithms read. The rest would take longer than the step."""

    def _infos(self, columns: dict[str, np.ndarray], cut: np.ndarray) -> list[dict[str, Any]]:
        return [{"TimeLimit.truncated": flag} for flag in cut.tolist()]


class _Outputs(VecEnvWrapper):
    """Takes the actor's outputs in place of actions, so that exploration acts on those."""

    def __init__(self, env: VecEnv, actor: Actor) -> None:
        super().__init__(env)
        self._to_actions = actor.to_actions

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self._to_actions(actions))

    def step_wait(self) -> Any:
        return self.venv.step_wait()


class FrameByFrame(VecEnvWrapper):
    """Ends the return with each frame. Undiscounted, it would otherwise never settle."""

    def reset(self) -> Any:
        """See `VecEnv`."""
        return self.venv.reset()

    def step_wait(self) -> Any:
        """A frame's last step counts as terminal."""
        observations, rewards, dones, infos = self.venv.step_wait()
        scored = self.venv.native.last_subframe.scored  # type: ignore[attr-defined]
        for b in np.flatnonzero(scored & dones):
            infos[b]["TimeLimit.truncated"] = False
        return observations, rewards, dones | scored, infos


class _Noise(VectorizedActionNoise):
    """TD3's exploration, drawn for all copies in one call."""

    def __init__(self, spread: float, shape: tuple[int, ...]) -> None:
        self._draw = NormalActionNoise(np.zeros(shape), np.full(shape, spread))

    def __call__(self) -> np.ndarray:
        return self._draw()

    def reset(self, indices: Any = None) -> None:
        pass  # it has no memory


class _Paced:
    """Lets the actor learn more slowly than the critic, whose early guesses would mislead it."""

    actor_rate = 0.0

    def _update_learning_rate(self: Any, optimisers: Any) -> None:
        BaseAlgorithm._update_learning_rate(self, optimisers)
        update_learning_rate(self.actor.optimizer, self.actor_rate)


class _PacedSAC(_Paced, SAC):
    pass


class _PacedTD3(_Paced, TD3):
    pass


class _PacedDDPG(_Paced, DDPG):
    pass


class _Features(BaseFeaturesExtractor):
    """The actor's scaled inputs side by side, for critics."""

    def __init__(self, space: spaces.Box, actor: Actor) -> None:
        super().__init__(space, actor.features(torch.zeros(1, *space.shape)).numel())
        self._features = actor.features  # a method, so the critic owns none of the actor's weights

    def forward(self, observations: Tensor) -> Tensor:
        return self._features(observations).flatten(1)


class _ActorAndCritic(nn.Module):
    def __init__(
        self, actor: Actor, features: _Features, action_size: int, critic: list[int]
    ) -> None:
        super().__init__()
        self.forward_actor = actor
        self.forward_critic = nn.Sequential(
            features, *create_mlp(features.features_dim, -1, critic)
        )
        self.latent_dim_pi, self.latent_dim_vf = action_size, critic[-1]

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


def _on_policy(actor: Actor, critic: list[int]) -> type[ActorCriticPolicy]:
    class Policy(ActorCriticPolicy):
        def _build_mlp_extractor(self) -> None:
            policy: Any = self
            features = _Features(policy.observation_space, actor)
            policy.mlp_extractor = _ActorAndCritic(
                actor, features, policy.action_space.shape[0], critic
            )

        def _build(self, lr_schedule: Any) -> None:
            super()._build(lr_schedule)
            self.action_net = nn.Identity()
            self.log_std.requires_grad_(False)  # it follows a schedule

    return Policy


def _off_policy(algo: str, actor: Actor, noise: float) -> Any:
    base: Any = SACPolicy if algo == "sac" else TD3Policy

    class Policy(base):
        def make_actor(self, features_extractor: Any = None) -> nn.Module:
            made = super().make_actor(features_extractor)
            if algo != "sac":  # asked first for the actor, then for its slow copy
                made.mu = nn.Sequential(
                    copy.deepcopy(actor) if hasattr(self, "actor") else actor, nn.Tanh()
                )
            else:
                made.mu = actor
                nn.init.zeros_(made.log_std.weight)
                nn.init.constant_(made.log_std.bias, math.log(noise))
            return made

        def make_critic(self, features_extractor: Any = None) -> nn.Module:
            features = _Features(self.observation_space, actor)
            return super().make_critic(features)

    return Policy


def _values(actor: Actor) -> type[DQNPolicy]:
    class Policy(DQNPolicy):
        def make_q_net(self) -> Any:
            made: Any = super().make_q_net()  # first the network, then its slow copy
            made.q_net = copy.deepcopy(actor) if hasattr(self, "q_net") else actor
            return made

    return Policy


def make_model(algo: str, actor: Actor, env: VecEnv, settings: Settings, seed: int) -> Any:
    """A Stable-Baselines3 model that trains `actor` in place."""
    # Twins give each reward its baseline, which leaves the critic no work.
    critic = [1] if isinstance(env, MixedRows) and env.twins > 1 else _CRITIC
    env = env if algo == "dqn" else _Outputs(env, actor)
    env = RewardScaler(env, settings.gamma) if settings.scale_reward else env
    shared: dict[str, Any] = {"gamma": settings.gamma, "seed": seed, "device": "cpu"}
    if ALGORITHMS[algo].replays:
        model = _off_policy_model(algo, actor, env, settings, shared)
    else:
        model = _on_policy_model(algo, actor, critic, env, settings, shared)
    if isinstance(env, RewardScaler):  # a checkpoint then keeps the scale with the critic
        model.policy.register_buffer("reward_statistics", torch.from_numpy(env.statistics))
    return model


def _on_policy_model(
    algo: str, actor: Actor, critic: list[int], env: Any, settings: Settings, shared: dict[str, Any]
) -> Any:
    shared = shared | {"n_steps": settings.rollout, "normalize_advantage": True}
    shared["gae_lambda"] = settings.gae_lambda
    shared["policy_kwargs"] = {"ortho_init": False, "optimizer_kwargs": {"fused": True}}
    if algo == "a2c":
        return A2C(_on_policy(actor, critic), env, use_rms_prop=False, **shared)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        return PPO(
            _on_policy(actor, critic),
            env,
            batch_size=settings.batch_size,
            n_epochs=settings.epochs,
            **shared,
        )


def _off_policy_model(
    algo: str, actor: Actor, env: Any, settings: Settings, shared: dict[str, Any]
) -> Any:
    shared = shared | {
        "buffer_size": min(_REPLAY_STEPS, _REPLAY_NUMBERS // env.observation_space.shape[0]),
        "learning_starts": 0,
        "batch_size": settings.batch_size,
        "train_freq": settings.rollout,
        "gradient_steps": settings.epochs,
        "policy_kwargs": {
            "net_arch": {"pi": [], "qf": _Q_CRITIC},
            "optimizer_kwargs": {"fused": True},
        },
    }
    if algo == "dqn":
        shared["policy_kwargs"]["net_arch"] = []
        interval = _TARGET_UPDATES * settings.steps_per_update
        return DQN(_values(actor), env, target_update_interval=interval, **shared)
    policy = _off_policy(algo, actor, settings.noise)
    if algo == "ddpg":
        return _PacedDDPG(policy, env, **shared)
    if algo == "td3":
        return _PacedTD3(policy, env, target_policy_noise=settings.final_noise, **shared)
    entropy = math.log(settings.final_noise * math.sqrt(2 * math.pi * math.e))
    target = entropy * env.action_space.shape[0]
    return _PacedSAC(policy, env, ent_coef="auto_0.02", target_entropy=target, **shared)


def follow_schedule(model: Any, settings: Settings, progress: float) -> None:
    """Set the learning rate and the exploration for a run that is `progress` of the way through."""
    rate = settings.learning_rate * (1 - progress)
    model.lr_schedule = lambda _: rate
    if isinstance(model, _Paced):
        model.actor_rate = rate * settings.actor_pace * (progress >= settings.head_start)
    noise = settings.noise * (settings.final_noise / settings.noise) ** progress
    if isinstance(model, DQN):
        model.exploration_rate, model.exploration_schedule = noise, lambda _: noise
    elif isinstance(model, TD3):  # and DDPG
        model.action_noise = _Noise(noise, (model.n_envs, *(model.action_space.shape or ())))
    elif not isinstance(model, SAC):  # which tunes its own, towards final_noise
        model.policy.log_std.fill_(math.log(noise))
