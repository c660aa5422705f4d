"""HTML for notebooks, in which a user's text stays text."""

import html
from collections.abc import Iterable

import pandas as pd

_MOST_ROWS = 60


def html_table(caption: str, table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    """A table between its caption and its notes. The classes keep MathJax off any dollar signs."""
    body = table.to_html(index=False, escape=True, border=0, max_rows=_MOST_ROWS)
    below = "".join(f"<p><small>Note: {html.escape(note)}</small></p>" for note in notes)
    above = f"<p>{html.escape(caption)}</p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{above}{body}{below}</div>'
