"""Stable-Baselines3's algorithms, each learning the same `Actor`."""

import copy
import math
import warnings
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from stable_baselines3.common.utils import update_learning_rate
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from wsp_agents.networks.actors import Actor
from wsp_agents.training.grouped_ppo import GroupedPPO
from wsp_agents.training.mirrored_ppo import CLIP_RANGE, MirroredGaussian, PairedRolloutBuffer
from wsp_agents.training.mixed_env import MixedRowsVecEnv
from wsp_agents.training.settings import ALGORITHMS, Settings
from wsp_agents.training.soap import Soap
from wsp_agents.training.wrappers import ActorOutputsAsActions, RewardScaler

_CRITIC = [64, 64]
_Q_CRITIC = [128, 128]
_REPLAY_NUMBERS = 2**26  # observation entries kept for replay: 256 MB, stored twice
_REPLAY_STEPS = 100_000
_TARGET_UPDATES = 50  # the updates between two refreshes of DQN's target network


class _BatchedNoise(VectorizedActionNoise):
    """TD3's exploration, drawn for all sub-environments in one call."""

    def __init__(self, spread: float, shape: tuple[int, ...]) -> None:
        self._draw = NormalActionNoise(np.zeros(shape), np.full(shape, spread))

    def __call__(self) -> np.ndarray:
        return self._draw()

    def reset(self, indices: Any = None) -> None:
        pass  # it has no memory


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


def _actor_critic_policy(actor: Actor, critic: list[int]) -> type[ActorCriticPolicy]:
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


def _q_critic_policy(algo: str, actor: Actor, noise: float) -> Any:
    base: Any = SACPolicy if algo == "sac" else TD3Policy

    class Policy(base):
        def make_actor(self, features_extractor: Any = None) -> nn.Module:
            made = super().make_actor(features_extractor)
            if algo != "sac":  # this is called for the actor, and then for its target network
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


def _dqn_policy(actor: Actor) -> type[DQNPolicy]:
    class Policy(DQNPolicy):
        def make_q_net(self) -> Any:
            made: Any = super().make_q_net()  # first the network, and then its target network
            made.q_net = copy.deepcopy(actor) if hasattr(self, "q_net") else actor
            return made

    return Policy


def make_model(algo: str, actor: Actor, env: VecEnv, settings: Settings, seed: int) -> Any:
    """A Stable-Baselines3 model that trains `actor` in place."""
    # Where several sub-environments play the same episode, their mean reward is already the
    # baseline, so the smallest possible critic will do.
    critic = [1] if isinstance(env, MixedRowsVecEnv) and env.twins > 1 else _CRITIC
    env = env if algo == "dqn" else ActorOutputsAsActions(env, actor)
    env = RewardScaler(env, settings.gamma) if settings.scale_reward else env
    shared: dict[str, Any] = {"gamma": settings.gamma, "seed": seed, "device": "cpu"}
    if ALGORITHMS[algo].replays:
        model = _off_policy_model(algo, actor, env, settings, shared)
    else:
        model = _on_policy_model(algo, actor, critic, env, settings, shared)
    if not set(actor.parameters()) <= set(model.policy.parameters()):
        # The policies above override private methods, which a new release may no longer call.
        raise RuntimeError("This Stable-Baselines3 would not train the actor. Use an earlier one.")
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
        return A2C(_actor_critic_policy(actor, critic), env, use_rms_prop=False, **shared)
    if settings.mirrored:
        shared |= {"clip_range": CLIP_RANGE, "rollout_buffer_class": PairedRolloutBuffer}
        shared["policy_kwargs"] = {"ortho_init": False, "optimizer_class": Soap}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = PPO(
            _actor_critic_policy(actor, critic),
            env,
            batch_size=settings.batch_size,
            n_epochs=settings.epochs,
            **shared,
        )
    if settings.mirrored:
        model.policy.action_dist = MirroredGaussian(env.action_space.shape[0])
    return model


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
        return DQN(_dqn_policy(actor), env, target_update_interval=interval, **shared)
    policy = _q_critic_policy(algo, actor, settings.noise)
    if algo == "td3":
        shared["target_policy_noise"] = settings.final_noise
    elif algo == "sac":
        entropy = math.log(settings.final_noise * math.sqrt(2 * math.pi * math.e))
        shared |= {"ent_coef": "auto_0.02", "target_entropy": entropy * env.action_space.shape[0]}
    model = {"sac": SAC, "td3": TD3, "ddpg": DDPG}[algo](policy, env, **shared)
    # The actor learns more slowly than the critic, whose early guesses would mislead it.
    model.actor.optimizer.register_step_pre_hook(
        lambda optimiser, *_: update_learning_rate(optimiser, model.actor_rate)
    )
    return model


def follow_schedule(model: Any, settings: Settings, progress: float) -> None:
    """Set the learning rate and the exploration for a run that is `progress` of the way through."""
    rate = settings.learning_rate * (1 - progress)
    model.lr_schedule = lambda _: rate
    if hasattr(model, "actor"):
        model.actor_rate = rate * settings.actor_pace * (progress >= settings.head_start)
    noise = settings.noise * (settings.final_noise / settings.noise) ** progress
    if isinstance(model, GroupedPPO):
        model.noise = noise
    elif isinstance(model, DQN):
        model.exploration_rate, model.exploration_schedule = noise, lambda _: noise
    elif isinstance(model, TD3):  # and DDPG
        model.action_noise = _BatchedNoise(noise, (model.n_envs, *(model.action_space.shape or ())))
    elif not isinstance(model, SAC):  # SAC tunes its own noise, towards final_noise
        model.policy.log_std.fill_(math.log(noise))
