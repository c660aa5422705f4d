"""The Margins task."""

from wsp_env.scenarios.scenario import Scenario
from wsp_env.simulator.decision import Control
from wsp_env.tasks.margins.actions import HopMarginActions, IndexedHopMargins
from wsp_env.tasks.margins.feedback import ArqFeedback
from wsp_env.tasks.margins.observations import HistoryRows
from wsp_env.tasks.margins.report_history import ReportHistory
from wsp_env.tasks.margins.scheduling import ScheduleWithMargins
from wsp_env.tasks.task import Task, Version


class Margins(Task):
    """Choose a margin on each hop of each pair. The scheme then runs on the report less those.

    Observation: a row for each pair: its last reports, its mean gains, and the feedback.
    Action: (M, N, 4) flattened: 20a + 10a² dB on pp, ps, sp and ss. 0 is no margin.
    Reward: `priced`: −(WSP + a price × the share of links in avoidable outage), scaled.
    End: after `subframes`, or when a node cannot pay.
    Example: `gym.make("wsp/Margins-v0", scenario="mobile", outage_price=1.2)`
    """

    scenario = "mobile"
    control = Control(margins=True)
    mechanisms = (ScheduleWithMargins, ReportHistory, ArqFeedback)
    seats = "pairs"
    versions = (
        Version(
            HistoryRows, {"box": HopMarginActions, "indexed": IndexedHopMargins}, "priced", "priced"
        ),
    )

    def why_idle(self, scenario: Scenario) -> str | None:
        """On the true channel, a margin only wastes power or loses links."""
        if not scenario.report.is_perfect:
            return None
        return (
            "Margins has nothing to decide on a perfect report, where no margin is best. Make the "
            "report late or noisy, or use 'mobile'."
        )

    def unused_keys(self, scenario: Scenario) -> list[str]:
        """This task shows the history and the feedback."""
        return []
