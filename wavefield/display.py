"""Results as tables, in a terminal and in a notebook.

A plan, a verification and a fit each describe themselves as a list of `Section`, and inherit from
`Tabular`, which prints those.
"""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Section:
    """One titled table, with any sentences that follow it. All of it is plain text.

    Parameters
    ----------
    title : str
    header : sequence of str
        The columns' names. Without them, the first cell of each row is its label.
    rows : sequence of sequence of str
    remarks : sequence of str
        Sentences to show under the table.
    """

    title: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    remarks: Sequence[str] = ()


def listed(titles: Sequence[str], most: int = 6) -> str:
    """Return names in a row, without the middle ones if there are more than `most`."""
    return ", ".join(titles if len(titles) <= most else [*titles[: most - 2], "...", titles[-1]])


def _section_text(section: Section) -> str:
    rows = [section.header, *section.rows] if section.header else section.rows
    widths: dict[int, int] = {}
    for cells in rows:
        # A row's last cell may run on, so it does not widen its column.
        for column, cell in enumerate(cells[:-1]):
            widths[column] = max(widths.get(column, 0), len(cell))
    lines = [section.title] if section.title else []
    for cells in rows:
        padded = (cell.ljust(widths.get(column, 0)) for column, cell in enumerate(cells))
        lines.append(("  " + "  ".join(padded)).rstrip())
    return "\n".join([*lines, *section.remarks])


def as_text(sections: Iterable[Section]) -> str:
    """Return sections as aligned text."""
    return "\n".join(map(_section_text, sections))


def _cells_html(tag: str, cells: Sequence[str]) -> str:
    inner = (f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in cells)
    return f"<tr>{''.join(inner)}</tr>"


def as_html(sections: Iterable[Section]) -> str:
    """Return sections as a piece of HTML, in which all text is escaped."""
    parts = []
    for section in sections:
        if section.title:
            parts.append(f"<p><strong>{html.escape(section.title)}</strong></p>")
        if section.rows:
            head = _cells_html("th", section.header) if section.header else ""
            body = "".join(_cells_html("td", cells) for cells in section.rows)
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        parts += [f"<p>{html.escape(remark)}</p>" for remark in section.remarks]
    return f"<div>{''.join(parts)}</div>"


class Tabular:
    """A result that prints as tables. A subclass gives `_sections`."""

    def __init_subclass__(cls) -> None:
        # IPython prefers a dataclass's own __repr__ to a method that it inherits.
        cls._repr_pretty_ = Tabular._repr_pretty_  # type: ignore[method-assign]

    def _sections(self) -> Iterable[Section]:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _repr_pretty_(self, printer: Any, cycle: object) -> None:
        """Show the tables in IPython's terminal too."""
        printer.text(str(self))


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as "1 node" or "1,200 nodes"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
