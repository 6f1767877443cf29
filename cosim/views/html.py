"""Tables for a notebook. Names come from users' files, so every text is escaped."""

from collections.abc import Iterable, Sequence
from html import escape


def html_block(title: str, *parts: str) -> str:
    # The classes keep MathJax from reading $ in a name as a formula.
    heading = f"<p><b>{escape(title)}</b></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{"".join(parts)}</div>'


def html_paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(with_plus_minus(text))}</p>" for text in texts)


def with_plus_minus(text: str) -> str:
    return text.replace(" +- ", "\u00a0±\u00a0")


def html_table(rows: Sequence[Sequence[str]], text_columns: int, header_rows: int = 1) -> str:
    """A row of one cell is a heading."""

    def line(row: Sequence[str], tag: str) -> str:
        if len(row) == 1:
            span = len(rows[0])
            return f'<tr><th colspan="{span}" style="text-align:left">{escape(row[0])}</th></tr>'
        cells = (
            f'<{tag} style="text-align:{"left" if column < text_columns else "right"}">'
            f"{escape(with_plus_minus(cell))}</{tag}>"
            for column, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = "".join(line(row, "th") for row in rows[:header_rows])
    body = "".join(line(row, "td") for row in rows[header_rows:])
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>" if rows else ""
