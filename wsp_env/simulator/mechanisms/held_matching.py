"""The matching, which is chosen in a frame's first subframe and held for the rest."""

from collections.abc import Iterator

import numpy as np

from wsp_env.channels.buffer import WAIT
from wsp_env.compilation.programs import step_kernel
from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.layout import Entry
from wsp_env.simulator.mechanisms.base import Mechanism, Stage, Step
from wsp_env.simulator.state import Network


def _decode(codes: np.ndarray, scenario: Scenario) -> np.ndarray:
    held = codes > 0.5
    return np.where(held.any(axis=-1), held.argmax(axis=-1), -1)


class HeldMatching(Mechanism):
    """Shows the matching in `Decision.partner`, once it is settled for the coming subframe."""

    @staticmethod
    def entries(scenario: Scenario) -> Iterator[Entry]:
        meaning = "1 if the pair is already matched for this subframe, and otherwise 0"
        yield Entry("partner", ("primary", "secondary"), meaning, decode=_decode)

    def steps(self) -> Iterator[Step]:
        setup, at = self.setup, self.setup.layout.start("partner")
        if setup.options.weight_policy is not None:
            # The policy runs before a frame's matching is made, so it sees only one that is held.
            yield Stage.OBSERVE, _show.bind(self.network, setup.decision.partner, False, at)
        supplied = setup.control.matching_is_supplied
        yield Stage.OBSERVE_PLAN, _show.bind(self.network, setup.decision.partner, supplied, at)

    @classmethod
    def why_no_lifetime_bound(cls, scenario: Scenario) -> str | None:
        if scenario.subframes_per_frame == 1:
            return None
        return "The lifetime bound does not hold with held matchings (subframes_per_frame > 1)."


@step_kernel
def _show(
    network: Network, partner: np.ndarray, supplied: bool, at: int, start: int, stop: int
) -> None:
    primaries, secondaries = network.true_gains.shape[1:3]
    for b in range(start, stop):
        if network.commands[b] != WAIT:
            settled, held = supplied or network.frame_position[b] > 0, network.observation[b, at:]
            for m in range(primaries):
                for n in range(secondaries):
                    held[m * secondaries + n] = settled and partner[b, m] == n
