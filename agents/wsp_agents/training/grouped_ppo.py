"""PPO for the priced reward, with a group of trial actions on each state in place of a critic.

An outage is rare and expensive, so one reward says little about an action. Here the simulator
scores several actions on the same true channel, in mirrored pairs around the actor's output. The
advantage of each is its reward minus the group's mean, in which the luck of the channel cancels.
The episode goes on with the actor's own output, so the outage price is steered by the agent that
will be saved.
"""

from collections.abc import Callable
from typing import Any

import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor

from wsp_agents.networks.actors import RowActor
from wsp_agents.training.outage_price import OutagePrice
from wsp_agents.training.settings import Settings
from wsp_agents.training.soap import Soap
from wsp_agents.training.trial_batches import TrialBatches

_CLIP_RANGE = 0.2
_MOST_LOG_RATIO = 2.0  # a worse trial that became much likelier would otherwise swamp the rest
# The weight of a penalty on outputs beyond ±1, where all trials are clipped to the same action.
_BOUND_WEIGHT = 1.0
_TINY = 1e-20


class GroupedPPO:
    """The learner. It has those methods of a Stable-Baselines3 model that `wsp train` calls."""

    logger: Logger
    lr_schedule: Callable[[float], float]

    def __init__(
        self, actor: RowActor, env: TrialBatches, price: OutagePrice, settings: Settings, seed: int
    ) -> None:
        self.env, self.price, self._settings = env, price, settings
        env.seed(seed)
        self._actor = actor.for_single_rows(env.observe().numpy())
        self._optimiser = Soap(actor.parameters(), settings.learning_rate)
        self.num_timesteps, self.noise = 0, settings.noise

    def learn(self, steps: int, **_: Any) -> None:
        """Collect one rollout of `steps` rows, learn from it, and move the price."""
        settings, rate = self._settings, self.lr_schedule(0)
        *parts, rates = zip(*(self._collect() for _ in range(settings.rollout)), strict=True)
        rows, means, noise, advantages = map(torch.cat, parts)
        # This is importance sampling. Most rows are far from an outage and have a tiny gradient.
        # So rows are drawn in proportion to the size of their gradient, and are divided by that
        # size. The mean gradient keeps its direction, and needs far fewer rows.
        sizes = (advantages[..., None] * noise).mean(dim=1).norm(dim=1) + _TINY
        self._optimiser.param_groups[0]["lr"] = rate
        drawn = torch.multinomial(sizes, settings.epochs * settings.batch_size, replacement=True)
        for batch in drawn.split(settings.batch_size):
            weighted = advantages[batch] / sizes[batch, None]
            self._optimiser.zero_grad()
            self._loss(rows[batch], means[batch], noise[batch], weighted).backward()
            self._optimiser.step()
        self.price.update(sum(rates) / len(rates), rate / settings.learning_rate)
        self.num_timesteps += steps

    def set_random_seed(self, seed: int) -> None:
        """Seed the trials and the minibatches."""
        torch.manual_seed(seed)

    def set_logger(self, logger: Logger) -> None:
        """Where `dump_logs` writes."""
        self.logger = logger

    def dump_logs(self) -> None:
        """Log the schedule."""
        self.logger.record("train/learning_rate", self.lr_schedule(0))
        self.logger.record("train/std", self.noise)
        self.logger.dump(self.num_timesteps)

    def get_parameters(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        actor, optimiser = self._actor.state_dict(), self._optimiser.state_dict()
        return {"actor": actor, "optimiser": optimiser, "price": self.price.state}

    def set_parameters(self, parameters: dict[str, Any]) -> None:
        """Restore what `get_parameters` returned."""
        self._actor.load_state_dict(parameters["actor"])
        self._optimiser.load_state_dict(parameters["optimiser"])
        self.price.state = parameters["price"]

    @torch.no_grad()
    def _collect(self) -> tuple[Tensor, Tensor, Tensor, Tensor, float]:
        """Play one subframe with K trial actions.

        Returns the rows, the actor's outputs, the (rows, K, outputs) noise of the trials, their
        (rows, K) advantages, and the outage rate of the actor's own outputs.
        """
        rows = self.env.observe()
        means = self._actor(rows)
        half = torch.randn(self._settings.trials // 2, *means.shape)
        noise = torch.cat([half, -half])
        trials = (means + self.noise * noise).numpy()
        advantages, rate = self.env.step(means.clamp(-1, 1).numpy(), trials, self.price.per_link)
        return rows, means, noise.transpose(0, 1), torch.from_numpy(advantages.T).float(), rate

    def _loss(self, rows: Tensor, old_means: Tensor, noise: Tensor, advantages: Tensor) -> Tensor:
        """PPO's clipped objective, for Gaussian trials whose spread follows the schedule."""
        means = self._actor(rows)
        moved = ((means - old_means) / self.noise)[:, None]
        ratios = (moved * (noise - moved / 2)).sum(dim=-1).clamp(max=_MOST_LOG_RATIO).exp()
        clipped = ratios.clamp(1 - _CLIP_RANGE, 1 + _CLIP_RANGE)
        gain = torch.minimum(ratios * advantages, clipped * advantages).mean()
        return _BOUND_WEIGHT * (means.abs() - 1).relu().square().mean() - gain
