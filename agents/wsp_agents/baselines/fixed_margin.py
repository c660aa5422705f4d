"""The simplest rule of the Margins task."""

from functools import partial
from typing import Any

from wsp_agents.interface.agent import Decision, Heuristic
from wsp_agents.interface.dial import Dial
from wsp_env import Observation
from wsp_env.toolkit import LEAST_MARGIN_DB, MOST_MARGIN_DB, number


class FixedMargin(Heuristic):
    """The same margin on every hop. With none, it is the task's reference."""

    def __init__(self, env: Any, db: float) -> None:
        super().__init__(env)
        self.margin_db = number("A margin in dB", db, LEAST_MARGIN_DB, MOST_MARGIN_DB)

    def decide(self, seen: Observation) -> Decision:
        """See `Heuristic`."""
        return {"margins_db": self.margin_db}

    def dial(self, target_outage: float) -> Dial:
        """The margin."""
        limits = LEAST_MARGIN_DB, self.margin_db, MOST_MARGIN_DB
        return Dial("margin (dB)", *limits, partial(FixedMargin, self.env))
