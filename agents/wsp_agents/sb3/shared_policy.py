"""The weight-sharing network as a Stable-Baselines3 policy."""

import math
from typing import Any, Self

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution, Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from wsp_agents.networks.row_network import RowLayout, RowNetwork, hidden_layers
from wsp_env import InputError

_VALUE_SCALE = 10.0  # returns sum a hundred rewards, and the critic should get there early


class _Networks(nn.Module):
    """The actor gives each row its part of the action. The critic averages over the rows."""

    def __init__(self, rows: RowLayout, width: int, depth: int) -> None:
        super().__init__()
        self._rows = rows
        # PPO's default advantages are noisy, so the part with few weights goes first.
        self.actor = RowNetwork(rows, width, depth, linear_scale=1.0, hidden_scale=0.1)
        self.each, self.whole = (
            hidden_layers(rows.inputs, width // 2 or 1, 1),
            hidden_layers(width // 2 or 1, width, 1),
        )
        self.latent_dim_pi, self.latent_dim_vf = rows.number * rows.outputs, width

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows = self._rows.split(observations)
        return self.actor(rows).flatten(1), self._value(rows)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.actor(self._rows.split(observations)).flatten(1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self._value(self._rows.split(observations))

    def _value(self, rows: Tensor) -> Tensor:
        return _VALUE_SCALE * self.whole(self.each(rows).mean(dim=1))


class _RowNoise(DiagGaussianDistribution):
    """Gaussian noise on each entry, plus noise that moves an entry of all rows together.

    The second part reveals changes that would help in all rows. Independent noise alone averages
    out over the rows, and would hide them.
    """

    def __init__(self, rows: RowLayout) -> None:
        super().__init__(rows.number * rows.outputs)
        self._rows = rows

    def proba_distribution(self, mean_actions: Tensor, log_std: Tensor) -> Self:
        """`log_std` is (2, outputs): each entry's own, and the common one."""
        self._mean, (self._own, self._common) = mean_actions, log_std.exp()
        return self

    def mode(self) -> Tensor:
        return self._mean

    def sample(self) -> Tensor:
        shape = len(self._mean), self._rows.number, self._rows.outputs
        own, common = torch.randn(shape), torch.randn(shape[0], 1, shape[2])
        noise = self._own * own.to(self._mean) + self._common * common.to(self._mean)
        return self._mean + noise.flatten(1)

    def log_prob(self, actions: Tensor) -> Tensor:
        noise = (actions - self._mean).reshape(len(actions), self._rows.number, -1)
        average = noise.mean(dim=1)
        apart = (noise - average[:, None]).square().sum(dim=1) / self._own**2
        together = self._rows.number * average**2 / self._along_all()
        return -((apart + together).sum(dim=1) + self._log_volume()) / 2

    def entropy(self) -> Tensor:
        return ((self.action_dim + self._log_volume()) / 2).expand(len(self._mean))

    def _along_all(self) -> Tensor:
        """The variance in the direction that moves all rows."""
        return self._own**2 + self._rows.number * self._common**2

    def _log_volume(self) -> Tensor:
        logs = 2 * (self._rows.number - 1) * self._own.log() + self._along_all().log()
        return logs.sum() + self.action_dim * math.log(2 * math.pi)


class SharedPolicy(ActorCriticPolicy):
    """A policy for Stable-Baselines3's PPO and A2C that uses one network for every pair or node.

    The observation of a `-v1` id, of Rates or of Margins has a row for each pair or node. This
    policy applies the same small network to each row, so its number of weights does not depend on
    the number of links. Pass the class in place of "MlpPolicy". The algorithm supplies the first
    three arguments, and you can set the others through `policy_kwargs`.

    Args:
        observation_space: The environment's observation space.
        action_space: The environment's action space, which must be a Box.
        lr_schedule: The learning rate, as a function of the share of training that remains.
        width: The number of units in each hidden layer.
        depth: The number of hidden layers of the actor.
        log_std_init: The natural logarithm of the exploration noise at the start. None means a
            value that suits the task.
        use_sde: Must be False, because state-dependent exploration is not supported.
        optimizer_class: The torch optimiser.
        optimizer_kwargs: Its keyword arguments.
        **others: Any other setting of `ActorCriticPolicy`, such as `net_arch`, is refused.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from wsp_agents.sb3 import SharedPolicy, make_sb3_env
        >>> envs = make_sb3_env("wsp/Matching-v1", num_envs=4)
        >>> model = PPO(SharedPolicy, envs, n_steps=16, seed=0).learn(64)  # far too short
        >>> larger = make_sb3_env("wsp/Matching-v1", primaries=5, secondaries=6)
        >>> policy = model.policy.resized(larger.observation_space, larger.action_space)
        >>> policy.predict(larger.reset())[0].shape
        (1, 30)
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = 32,
        depth: int = 1,
        log_std_init: float | None = None,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        **others: Any,
    ) -> None:
        if refused := [*others, *["use_sde"] * use_sde]:
            raise InputError(f"SharedPolicy does not take {refused[0]}. Set width and depth.")
        self._rows = RowLayout.of_spaces(observation_space, action_space)
        self._width, self._depth = width, depth
        if optimizer_kwargs is None and optimizer_class is torch.optim.Adam:
            optimizer_kwargs = {"eps": 1e-5, "fused": True}  # Stable-Baselines3's, in one call
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            log_std_init=math.log(self._rows.noise) if log_std_init is None else log_std_init,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )
        if not isinstance(self.action_dist, _RowNoise):  # `_build` is private, and was not called
            raise RuntimeError(
                "This Stable-Baselines3 cannot build SharedPolicy. Use an earlier one."
            )

    def resized(
        self, observation_space: spaces.Space, action_space: spaces.Space
    ) -> "SharedPolicy":
        """Copy the policy for the same id with other numbers of primaries and secondaries.

        Args:
            observation_space: The observation space of the other environment.
            action_space: Its action space.

        Returns:
            A new policy with the same weights.
        """
        sizes: Any = {"observation_space": observation_space, "action_space": action_space}
        with torch.random.fork_rng(devices=[]):
            policy = type(self)(**self._get_constructor_parameters() | sizes)
        policy.load_state_dict(self.state_dict())
        return policy

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor: Any = _Networks(self._rows, self._width, self._depth)
        self.value_net = nn.Linear(self._width, 1)
        for parameter in self.value_net.parameters():
            nn.init.zeros_(parameter)
        self.log_std = nn.Parameter(torch.full((2, self._rows.outputs), float(self.log_std_init)))
        self.action_dist = _RowNoise(self._rows)
        optimiser: Any = self.optimizer_class
        self.optimizer = optimiser(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        return self.action_dist.proba_distribution(latent_pi, self.log_std)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        kept = ("observation_space", "action_space", "lr_schedule", "log_std_init")
        usual = super()._get_constructor_parameters()
        found = {key: usual[key] for key in (*kept, "optimizer_class", "optimizer_kwargs")}
        return found | {"width": self._width, "depth": self._depth}
