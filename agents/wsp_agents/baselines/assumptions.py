"""What a rule that needs one known channel law takes it to be, where the scenario hides it."""

import math
import warnings
from typing import Any

from wsp_agents.interface.adapters import AgentWarning
from wsp_env import Scenario


def typical_scenario(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The scenario with a typical value for all that varies unseen, and each of those in words."""
    changes: dict[str, Any] = {}
    geometry, fading, report, assumed = scenario.geometry, scenario.fading, scenario.report, []
    if isinstance(geometry.speed_m_s, tuple):
        low, high = geometry.speed_m_s
        median = math.sqrt(low * high) if low else high / 2
        changes["geometry"] = geometry.model_copy(update={"speed_m_s": median})
        assumed.append(f"the median speed, {median:.3g} m/s")
    if fading.draws_k_factors:
        is_rician, k_db = fading.rician_share > 0.5, sum(fading.k_factor_range_db) / 2
        model = "rician" if is_rician else "rayleigh"
        fixed = {"model": model, "k_factor_db": k_db, "rician_share": 1.0}
        changes["fading"] = fading.model_copy(update=fixed)
        assumed.append(f"K = {k_db:g} dB" if is_rician else "Rayleigh fading")
    if scenario.blockage.loss_db:
        changes["blockage"] = Scenario().blockage
        assumed.append("no blockage")
    if report.period > 1:
        age = report.delay + report.period // 2
        changes["report"] = report.model_copy(update={"delay": age, "period": 1})
        assumed.append(f"a report that is always {age} subframes old")
    return scenario.model_copy(update=changes) if changes else scenario, assumed


def assumed_scenario(agent: str, scenario: Scenario) -> Scenario:
    """The `typical_scenario`, with a warning that names what the `agent` then assumes."""
    typical, assumed = typical_scenario(scenario)
    if assumed:
        warnings.warn(
            f"{agent} needs one known law of the channel, so it assumes {', '.join(assumed)}. "
            "Its forecasts will be off in episodes that differ from that.",
            AgentWarning,
            stacklevel=4,
        )
    return typical
