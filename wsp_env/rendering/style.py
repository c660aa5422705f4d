"""The colours and limits that the panels share."""

from matplotlib.axes import Axes

# A role has one colour: for its nodes, the phase in which it transmits, and its battery.
PT, SR, ST = ROLES = ("#0072b2", "#e69f00", "#009e73")
OUTAGE, BASE, FAINT = "#d1192e", "#333333", "#e4e4e4"
OWED, PALE_OUTAGE = ("#80b8d8", "#80ceb9"), "#f3b5bc"  # paler, to lie under black text
HARVEST = "#7b3294"
FONT = 10
MOST_LABELS = 32  # nodes; more names than this would hide the picture
MOST_ROWS = 12  # resource blocks that are labelled one by one


def title_panel(ax: Axes, text: str) -> None:
    """Set a title. A fixed height saves measuring the hidden axes in every frame."""
    ax.set_title(text, fontsize=FONT + 1, y=1.0)
