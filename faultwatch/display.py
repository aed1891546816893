"""Summaries for a notebook. Whatever a user wrote is escaped."""

from collections.abc import Mapping, Sequence
from html import escape

SHOWN_ROWS = 20
_LEFT = 'style="text-align:left"'


def summary_html(
    title: str,
    facts: Mapping[str, str],
    titles: Sequence[str],
    rows: Sequence[Sequence[str]],
    details: str = "",
    most: int = SHOWN_ROWS,
) -> str:
    lines = "".join(f"<br>{escape(name)}: {escape(text)}" for name, text in facts.items())
    body = "".join(_row("td", row) for row in rows[:most])
    parts = [
        f"<p><b>{escape(title)}</b>{lines}</p>",
        f"<table><thead>{_row('th', titles)}</thead><tbody>{body}</tbody></table>",
        f"<p>and {len(rows) - most:,} more</p>" * (len(rows) > most),
        f"<details><summary>Notes</summary><pre>{escape(details)}</pre></details>" * bool(details),
    ]
    # The classes keep a notebook from taking a name with two $ for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag} {_LEFT}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
