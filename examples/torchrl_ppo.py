"""Train TorchRL's PPO on Allocation.

Install TorchRL first, with `pip install torchrl`.

Expect a regret of about 0.9 dB.
Usage: python torchrl_ppo.py [STEPS]
"""

import sys

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.envs import GymEnv
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import TD0Estimator

from wsp_experiments import evaluate

BATCH = 500
steps = int(sys.argv[1]) if sys.argv[1:] else 15_000
torch.manual_seed(0)
env = GymEnv("wsp_env:wsp/Allocation-v1")
env.set_seed(0)

inputs = env.observation_spec["observation"].shape[-1]
network = torch.nn.Sequential(
    MLP(inputs, 8, num_cells=[64, 64]), NormalParamExtractor("biased_softplus_0.4")
)
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=IndependentNormal,
    default_interaction_type="random",
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]))
# An allocation affects only its own subframe, so future rewards need not count: gamma is 0.
advantage = TD0Estimator(gamma=0.0, value_network=critic)
losses = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
optimiser = torch.optim.Adam(losses.parameters(), 1e-3)

for _ in range(steps // BATCH):
    with torch.no_grad():
        batch = advantage(env.rollout(BATCH, actor, break_when_any_done=False))
    for _ in range(15):
        loss = losses(batch)
        optimiser.zero_grad()
        (loss["loss_objective"] + loss["loss_critic"]).backward()
        optimiser.step()

scores = evaluate("wsp/Allocation-v1", "pair", {"actor": actor}).agents
print(f"actor: regret {scores['actor']['regret_db']['mean']:.2f} dB")
