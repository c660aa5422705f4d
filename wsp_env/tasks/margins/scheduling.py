"""Running the letter's scheme on the reported gains minus the agent's margins."""

import math
from collections.abc import Iterator

import numpy as np

from wsp_env.channels.buffer import ADVANCE
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.mechanisms.base import Stage, Step
from wsp_env.simulator.mechanisms.outages import SubframeOutages
from wsp_env.simulator.number_codes import gain_of
from wsp_env.simulator.state import Network
from wsp_env.solvers.pair_solutions import make_solutions
from wsp_env.solvers.scheduler import ALWAYS, AT_FRAME_START, Job

_NEPERS = math.log(10) / 10  # in one dB


class ScheduleWithMargins(SubframeOutages):
    """A link that looks infeasible sends at full power, if the true channel may still serve it.

    That is the case if it could be served once every hop that was reported below its mean gain had
    returned to that mean. A report without delay can be trusted more, so a hop is then assumed to
    rise only as far as the report's error allows.
    """

    def steps(self) -> Iterator[Step]:
        network, scenario, shape = self.network, self.scenario, self.network.true_gains.shape
        solutions = make_solutions(
            np.zeros(shape), network.weights, 1.0, scenario.method == "exact"
        )
        self._with_margins = solutions = solutions._replace(derating=np.zeros(shape))
        arrays = self.setup.decision.margins_db, solutions.gains, solutions.derating
        settings = scenario.derating, most_rise_of(scenario)
        mean_at = self.setup.layout.start("mean_gain_to_noise")
        flat = (array.reshape(len(array), -1) for array in (network.reported_gains, *arrays))
        yield Stage.SCHEDULE, _apply_margins.bind(network, *settings, mean_at, *flat)
        yield from super().steps()

    def agent_job(self, usual: Job) -> Job:
        own = self._with_margins
        return usual._replace(
            solutions=own, allocations=own.newton, solve=ALWAYS, match=AT_FRAME_START
        )

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> str:
        return "The lifetime bound is for the weights task; a negative margin can leave links out."


def most_rise_of(scenario: Scenario) -> float:
    """By what factor a true gain may exceed its report: three standard errors, if current."""
    report = scenario.report
    if report.delay or report.period > 1:
        return math.inf
    return 10 ** ((3 * report.error_db + report.quantisation_db / 2) / 10)


@step_kernel
def _apply_margins(
    network: Network,
    scenario_derating: float,
    most_rise: float,
    mean_at: int,
    reported: np.ndarray,
    margins_db: np.ndarray,
    hoped_for: np.ndarray,
    derating: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The gains to plan on are written as a share of the best that can be hoped for."""
    for b in range(start, stop):
        for i in range(reported.shape[1] * (network.commands[b] == ADVANCE)):
            planned = reported[b, i] * scenario_derating * math.exp(-_NEPERS * margins_db[b, i])
            mean = gain_of(network.observation[b, mean_at + i])
            risen = mean if most_rise == np.inf else min(mean, most_rise * reported[b, i])
            best = max(planned, reported[b, i], risen)
            hoped_for[b, i], derating[b, i] = best, planned / best if best > 0 else 1.0
