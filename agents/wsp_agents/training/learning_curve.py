"""The learning curve. It is scored on the `tune` stream, which no final figure is measured on."""

import math
import warnings
from typing import Any

import numpy as np

from wsp_agents.episodes.rollout import roll_out
from wsp_agents.interface.agent import Agent, EnvironmentView
from wsp_agents.registry import make_agent
from wsp_agents.training.runs import Run
from wsp_env.tasks import find_task
from wsp_env.toolkit import Codings

_EPISODES, _FEWEST_EPISODES, _MOST_PAIRS = 128, 2, 512
_CURVE = ("gap_db", "outage_rate", "lifetime", "unserved_rate", "cost", "regret_db")
_CLEARLY_WORSE_DB, _CLEARLY_SHORTER = 0.5, 0.9  # in the gap, and as a ratio of lifetimes


class CurveScorer:
    """Plays the same episodes each time. The metrics are those of `wsp evaluate`."""

    def __init__(self, codings: Codings, options: dict[str, Any], is_priced: bool) -> None:
        scenario, self._codings = codings.scenario, codings
        fitting = max(_FEWEST_EPISODES, _MOST_PAIRS // (scenario.primaries * scenario.secondaries))
        self.episodes = min(_EPISODES, fitting, codings.task.max_num_envs(scenario))
        self._options = options | {"stream": "tune"}
        self._names = (*_CURVE, "wsp_w") if is_priced else _CURVE
        self._reference: dict[str, float] = {}

    def __call__(self, agent: Agent) -> dict[str, float]:
        """The agent's means over the episodes, and with batteries the reference's lifetime."""
        scores = self._play(agent, self._codings)
        if "lifetime" in scores and not self._reference:
            raw = Codings(self._codings.task.env_id, self._codings.scenario)
            reference = self._play(make_agent("reference", EnvironmentView(raw)), raw)
            self._reference = {"reference_lifetime": reference["lifetime"]}
        return scores | self._reference

    def _play(self, agent: Agent, codings: Codings) -> dict[str, float]:
        found = roll_out(codings, self._options, agent, self.episodes, 0, skip_ended=True).metrics
        names = [name for name in self._names if name in found]
        means = {name: found[name][~np.isnan(found[name])] for name in names}
        return {name: float(values.mean()) for name, values in means.items() if len(values)}


def warn_if_worse_than_earlier(run: Run) -> None:
    """Only the last agent is saved, so say if the learning curve shows a clearly better one."""
    last = run.curve[-1]
    if run.reward == "priced":  # the gap, a mean of dB, is not what it lowers
        return
    if "lifetime" in last and (find_task(run.task).aim == "lifetime" or "gap_db" not in last):
        best = max(run.curve, key=lambda point: point.get("lifetime", 0))
        is_worse = last["lifetime"] < _CLEARLY_SHORTER * best["lifetime"]
        scores = f"its lifetime is {last['lifetime']:.0f}, against {best['lifetime']:.0f}"
    else:
        best = min(run.curve, key=lambda point: point.get("gap_db", math.inf))
        is_worse = last["gap_db"] > best["gap_db"] + _CLEARLY_WORSE_DB
        scores = f"its gap is {last['gap_db']:.2f} dB, against {best['gap_db']:.2f} dB"
    if is_worse:
        warnings.warn(
            f"The saved agent is the last one, and it is clearly worse than the one after "
            f"{best['steps']:,} steps: {scores}. Lower learning_rate, or check that the reward "
            "favours what this score measures.",
            stacklevel=4,
        )
