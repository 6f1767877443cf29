"""Tables for a notebook. Names come from users' files, so every text is escaped."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(
    title: str, rows: Sequence[Sequence[str]], text_columns: int, notes: Iterable[str]
) -> str:
    """The first row is the header, and a row of one cell a heading."""

    def line(row: Sequence[str], tag: str) -> str:
        if len(row) == 1:
            span = len(rows[0])
            return f'<tr><th colspan="{span}" style="text-align:left">{escape(row[0])}</th></tr>'
        cells = (
            f'<{tag} style="text-align:{"left" if column < text_columns else "right"}">'
            f"{escape(cell)}</{tag}>"
            for column, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    parts = [f"<p><b>{escape(title)}</b></p>", *(f"<p>{escape(note)}</p>" for note in notes)]
    if rows:
        body = "".join(line(row, "td") for row in rows[1:])
        parts.append(f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>")
    # The classes keep MathJax from reading $ in a name as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
