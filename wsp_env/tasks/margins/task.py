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
    """Choose a fade margin for each hop, when the channel state information is late and noisy.

    The letter's scheme then matches and allocates on the reported gains minus those margins, and
    the true channel decides which links are served. A larger margin costs power but avoids outages.
    Agents are scored by their mean weighted sum power (WSP) at a target outage rate.

    Observation:
        There is a row of features for each of the M×N pairs of a primary and a secondary, and then
        eight numbers for the whole network. A row holds the latest reports, the mean gains, the
        agent's recent margins and the acknowledgements that have arrived.

    Action:
        There are four entries for each pair, for its hops pp, ps, sp and ss. They give margins from
        −10 to 30 dB, and the action 0 is no margin.

    Reward:
        The default is `priced`. It is minus the sum of the WSP and of `outage_price` times the
        share of links in avoidable outage, scaled to lie between −1 and 0.

    End:
        The episode is truncated after the scenario's `subframes`, or when a battery runs out.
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
