"""A warm start: supervised learning from the reference's decisions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsp_agents.baselines.analytical import Reference
from wsp_agents.networks.actors import TrainedAgent
from wsp_agents.networks.raw_actor import PRICE_DECADES, RawActor
from wsp_agents.registry import make_agent
from wsp_env import Allocation, Scenario, decode_observation
from wsp_env.toolkit import LN2, PP, PRICE_DB, PS, SP, SS, USUAL_BACKOFF_DB

PAIRS_PER_BATCH = 512
_LEARNING_RATE = 5e-3
_BEYOND = 0.1  # the target for an action of -1 is this much lower, which is clipped to the same
_DB = 10 / math.log(10)  # in one neper
_TINY = 1e-30
_THETA_WEIGHT, _POWER_WEIGHT, _SHORTFALL_WEIGHT = 10.0, 0.03, 10.0  # 1 dB of WSP has the weight 1
_DEAREST = 4  # a price of 1 stands for this many times p_max


def imitate(agent: TrainedAgent, env: Any, steps: int, advance: Callable[[int], None]) -> None:
    """Fit `agent` to `steps` subframes of the reference on `env`, a seeded SB3 environment."""
    scenario, teacher = env.native.scenario, make_agent("reference", env)
    find_loss = _raw_loss if isinstance(agent.actor, RawActor) else _row_loss
    updates = -(-steps // env.num_envs)
    optimiser = torch.optim.Adam(agent.actor.parameters(), _LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    observations = env.reset()
    for update in range(1, updates + 1):
        loss = find_loss(
            env.native, teacher, agent.outputs(torch.tensor(observations)), observations
        )
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(agent.actor.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        if scenario.has_batteries or update % scenario.subframes_per_frame:
            observations = env.step(teacher.predict(observations)[0])[0]
        else:  # a new placement teaches more than a new fade
            observations = env.native.reset()[0]
        advance(min(update * env.num_envs, steps))


def _row_loss(env: Any, teacher: Any, outputs: Tensor, observations: np.ndarray) -> Tensor:
    """The distance from the reference's action. A pair's score is fitted to its WSP instead."""
    scenario, control = env.scenario, env.codings.task.control
    seen = decode_observation(observations, scenario)
    wanted = teacher.predict(observations)[0].astype(np.float64)
    wanted[wanted == -1] -= _BEYOND
    counts = np.ones(wanted.shape, bool)
    if control.matching:
        wanted = wanted.reshape(len(wanted), scenario.primaries, scenario.secondaries, -1)
        scores, wsp = wanted[..., 0], Reference(env).allocate(seen, seen.gain_to_noise).wsp
        counts = (scores > 0)[..., None].repeat(wanted.shape[-1], axis=-1)
        counts[..., 0] = np.isfinite(wsp)
        with np.errstate(divide="ignore"):
            below_usual = scenario.radio.p_max_dbm - 30 - USUAL_BACKOFF_DB - 10 * np.log10(wsp)
        scores[...] = np.clip(below_usual / PRICE_DB, -0.99, 1)
    elif control.allocation:
        counts = (seen.partner >= 0).repeat(wanted.shape[-1] // scenario.primaries, axis=-1)
    errors = (outputs - torch.tensor(wanted, dtype=torch.float32).flatten(1)).abs()
    return (errors * torch.tensor(counts).flatten(1)).mean()


def _raw_loss(env: Any, teacher: Any, outputs: Tensor, observations: np.ndarray) -> Tensor:
    """The loss in the raw `-v0` ids, where `teacher` is the reference.

    Copying its powers alone would miss a rate in half of all subframes. So the loss also counts, on
    the reported channel, the WSP of the actor's own choice and every dB by which its powers fall
    short at its own θ.
    """
    scenario, control = env.scenario, env.codings.task.control
    if control.weights:
        wanted = torch.tensor(teacher.predict(observations)[0]) - 1
        return (outputs - wanted.clamp(min=-1)).square().mean()
    seen = decode_observation(observations, scenario)
    pairs = teacher.allocate(seen, seen.gain_to_noise)
    shown, loss = pairs.feasible, torch.zeros(())
    if control.matching:
        outputs = outputs.view(*shown.shape, -1)
        loss = loss + _price_error_db(outputs[..., 0], pairs.wsp, scenario).mean()
    else:
        shown = shown & (seen.partner[..., None] == np.arange(scenario.secondaries))
        outputs = outputs.view(*shown.shape[:2], 1, -1).expand(*shown.shape, -1)
    if control.allocation:
        levels, choices = (
            outputs[torch.tensor(shown)][:, -4:],
            Allocation(*(f[shown] for f in pairs)),
        )
        gains, weights = seen.gain_to_noise[shown], seen.pair_weights[shown]
        loss = loss + _allocation_loss(levels, choices, gains, weights, scenario).sum() / shown.size
    return loss


def _price_error_db(outputs: Tensor, wsp: np.ndarray, scenario: Scenario) -> Tensor:
    """How far each pair's price is from its WSP. An infeasible pair's lies above 1."""
    price = np.clip(wsp / (_DEAREST * scenario.radio.p_max_w), 10.0 ** (-2 * PRICE_DECADES), 2)
    return (10 * PRICE_DECADES * (outputs + 1) + _db(price)).abs()


def _allocation_loss(
    levels: Tensor, choices: Allocation, gains: np.ndarray, weights: np.ndarray, scenario: Scenario
) -> Tensor:
    """(K,) losses in dB, for (K, 4) outputs and the reference's choices for the same pairs."""
    thetas, powers_db = scenario.radio.theta_levels, _db(scenario.radio.power_levels_w)
    theta = thetas[0] + (levels[:, 0] + 1) / 2 * (thetas[-1] - thetas[0])
    power_db = powers_db[0] + (levels[:, 1:] + 1) / 2 * (powers_db[-1] - powers_db[0])
    wanted_db = _db(choices.power_w)
    distance = _THETA_WEIGHT * (theta - torch.tensor(choices.theta, dtype=torch.float32)).abs()
    distance = distance + _POWER_WEIGHT * (power_db - wanted_db).abs().sum(dim=-1)

    theta = theta.clamp(thetas[0], thetas[-1])
    shares = torch.stack([theta, theta, 1 - 2 * theta], dim=-1)
    wsp_db = _sum_db(_DB * shares.log() + _db(weights) + power_db.clamp(min=powers_db[0]))
    rounded_down = (power_db - scenario.radio.power_step_db / 2).clamp(max=powers_db[-1])
    shortfall = _shortfall_db(theta, rounded_down, _db(gains), scenario)
    return distance + wsp_db + _SHORTFALL_WEIGHT * shortfall.relu().log1p().sum(dim=-1)


def _shortfall_db(theta: Tensor, power_db: Tensor, gain_db: Tensor, scenario: Scenario) -> Tensor:
    """(K, 3): what the SNRs of (2) and (3) lack, should θ be rounded the worse way for each."""
    half, least = scenario.radio.theta_step / 2, scenario.radio.theta_levels[0]
    primary = _required_db(scenario.qos_primary, (theta - half).clamp(min=least))
    secondary = _required_db(scenario.qos_secondary, (1 - 2 * (theta + half)).clamp(min=least))
    direct, relayed = (gain_db[:, [PP, SP]] + power_db[:, :2]).unbind(dim=-1)
    at_relay, at_secondary = gain_db[:, PS] + power_db[:, 0], gain_db[:, SS] + power_db[:, 2]
    if scenario.protocol == "af":  # a·b / (a + b + 1), and the relay need not decode
        relayed = -_sum_db(-torch.stack([at_relay, relayed, at_relay + relayed], -1))
        at_relay = primary
    at_receiver = _sum_db(torch.stack([direct, relayed], -1))
    return torch.stack([primary - at_relay, primary - at_receiver, secondary - at_secondary], -1)


def _required_db(qos: float, share: Tensor) -> Tensor:
    """2^(Q/share) − 1 in dB, without overflow."""
    exponent = LN2 * max(qos, 1e-12) / share
    return _DB * (exponent + torch.log(-torch.expm1(-exponent)))


def _sum_db(terms: Tensor) -> Tensor:
    return _DB * torch.logsumexp(terms / _DB, dim=-1)


def _db(values: np.ndarray) -> Tensor:
    return torch.tensor(10 * np.log10(np.maximum(values, _TINY)), dtype=torch.float32)
