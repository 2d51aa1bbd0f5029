"""The summary that a notebook shows for some results. Every text in it is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from opfcore.findings.finding import Finding
from opfcore.findings.wording import counted, printable
from opfcore.results.query.answers import Answers
from opfcore.results.text import remarks
from opfcore.results.text.comparison import Column, answer_columns

_COLOURS = {"alert": "#c1121f", "warning": "#b36b00", "note": "#8792a0"}
_MOST_FINDINGS, _MOST_ROWS = 12, 40
# Jupyter would set the text between two dollar signs as mathematics.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


def summary_html(answers: Answers) -> str:
    """The counts of the points, the findings, the cheapest points and what they save."""
    cube, table, findings = answers.cube, answers.table, answers.findings
    counts = answers.points["status"].value_counts()
    statuses = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    name = printable(str(cube.tree.attrs.get("name", "")))
    points = counted(len(answers.points), "point")
    parts = [f"<p><strong>{_text(name)}</strong> has {points}: {_text(statuses)}.</p>"]
    parts += map(_finding, findings[:_MOST_FINDINGS])
    if len(findings) > _MOST_FINDINGS:
        parts += _paragraphs([f"`findings` has all {len(findings):,}."])
    if len(table):
        parts += _paragraphs([f"{remarks.title(answers)}:"])
        parts.append(_table(answer_columns(table[:_MOST_ROWS], cube.currency)))
    if len(table) > _MOST_ROWS:
        parts += _paragraphs([f"`best` gives all {len(table):,} rows."])
    parts += _paragraphs([*remarks.outcomes(answers), *remarks.omissions(answers)][:_MOST_ROWS])
    return f'<div class="{_NO_MATHEMATICS}">{"".join(parts)}</div>'


def _text(text: str) -> str:
    """The text as HTML. A dollar sign stands alone, so that no notebook pairs it with another."""
    return escape(text).replace("$", "<span>$</span>")


def _paragraphs(texts: Iterable[str]) -> list[str]:
    return [f"<p>{_text(text)}</p>" for text in texts]


def _finding(finding: Finding) -> str:
    style = f"border-left: 4px solid {_COLOURS[finding.level]}; padding-left: 0.6em"
    subject = f" ({finding.subject})" * bool(finding.subject)
    headline = _text(printable(f"{finding.level.capitalize()}{subject}: {finding.headline}."))
    explanation = _text(printable(finding.explanation))
    return f'<p style="{style}"><strong>{headline}</strong> {explanation}</p>'


def _table(columns: Sequence[Column]) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        sides = ("left" if own.side == "<" else "right" for own in columns)
        return "<tr>{}</tr>".format(
            "".join(
                f'<{tag} style="text-align: {side}">{_text(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
        )

    body = "".join(row("td", cells) for cells in zip(*(own.cells for own in columns), strict=True))
    head = row("th", (own.heading for own in columns))
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
