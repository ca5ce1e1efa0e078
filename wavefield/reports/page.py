"""One HTML page that is complete in itself: no scripts, and nothing fetched from elsewhere.

Every function here escapes the plain strings it is given. Only `Html` passes through as it is.
"""

import base64
import html
import io
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from wavefield.reports.style import STYLE
from wavefield.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_DOTS_PER_INCH = 150


class Html(str):
    """Markup whose text is already escaped."""


class _Heading(Html):
    """An h2 or h3 element, which the contents list by its `title_html`."""

    tag: str
    title_html: Html


def _escaped(content: object) -> str:
    if isinstance(content, Html):
        return content
    return html.escape(str(content))


def joined(pieces: Iterable[object], separator: str = "") -> Html:
    """Return pieces of text or markup one after another, with a `separator` between them."""
    return Html(_escaped(separator).join(map(_escaped, pieces)))


def element(tag: str, *content: object, kind: str | None = None) -> Html:
    """Return an HTML element.

    `kind` is a class of the style sheet: "good", "bad" or "unsure" for a verdict's colour, "note"
    for small print, or "whole" for text that stays on one line.
    """
    attribute = f' class="{html.escape(kind)}"' if kind else ""
    inner = joined(content)
    markup = f"<{tag}{attribute}>{inner}</{tag}>"
    if tag not in ("h2", "h3"):
        return Html(markup)
    heading = _Heading(markup)
    heading.tag = tag
    heading.title_html = inner
    return heading


def table(rows: Iterable[Sequence[object]], header: Sequence[object] = ()) -> Html:
    """Return a table. It scrolls on a narrow screen, and repeats its header on each sheet."""
    parts = []
    if header:
        parts.append(element("thead", element("tr", *(element("th", cell) for cell in header))))
    for row in rows:
        parts.append(element("tr", *(element("td", cell) for cell in row)))
    return element("div", element("table", *parts), kind="table")


def figure(drawing: "Figure", caption: str) -> Html:
    """Return a matplotlib figure as an embedded image, with its caption."""
    buffer = io.BytesIO()
    drawing.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    # The figure's arrays would otherwise wait for the garbage collector.
    with warnings.catch_warnings():
        # Up to 3.11.0, matplotlib warns when it clears shared logarithmic axes.
        warnings.filterwarnings("ignore", message="Attempt to set non-positive")
        drawing.clear()
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    first_sentence = caption.partition(". ")[0]
    image = Html(f'<img src="{source}" alt="{html.escape(first_sentence)}">')
    return element("figure", image, element("figcaption", caption))


@dataclass(kw_only=True)
class _Section:
    """An h2 heading and what follows it. `anchor` is the id that the contents link to."""

    heading: _Heading
    anchor: str
    body: list[object] = field(default_factory=list)
    subheading_links: list[Html] = field(default_factory=list)

    def add(self, part: object) -> None:
        if isinstance(part, _Heading):
            anchor = f"{self.anchor}-{len(self.subheading_links) + 1}"
            self.subheading_links.append(_link(anchor, part.title_html))
            self.body.append(_anchor(anchor))
        self.body.append(part)


def _anchor(name: str) -> Html:
    return Html(f'<div class="anchor" id="{name}"></div>')


def _link(anchor: str, text: Html) -> Html:
    return Html(f'<a href="#{anchor}">{text}</a>')


def _split_at_headings(parts: Iterable[object]) -> tuple[list[object], list[_Section]]:
    """Return the parts before the first h2 heading, and a section for each such heading."""
    opening: list[object] = []
    sections: list[_Section] = []
    for part in parts:
        if isinstance(part, _Heading) and part.tag == "h2":
            sections.append(_Section(heading=part, anchor=f"part-{len(sections) + 1}"))
        elif sections:
            sections[-1].add(part)
        else:
            opening.append(part)
    return opening, sections


def _contents(sections: Sequence[_Section]) -> Html:
    entries = []
    for section in sections:
        link = _link(section.anchor, section.heading.title_html)
        subheadings = element("div", joined(section.subheading_links, " · "), kind="note")
        entries.append(element("li", link, subheadings))
    hint = "This browser prints only the sections that are unfolded. Unfold them, and print again."
    return element(
        "nav",
        element("h2", "Contents"),
        element("ul", *entries),
        element("p", hint, kind="print-hint"),
    )


def _foldable(section: _Section, *, is_folded: bool) -> Html:
    state = "" if is_folded else " open"
    # The anchor lies inside the fold, so a browser unfolds the section when its link is followed.
    inner = joined([element("summary", section.heading), _anchor(section.anchor), *section.body])
    return Html(f'<details class="section"{state}>{inner}</details>')


def page(title: str, parts: Iterable[object], *, is_folded: bool = False) -> str:
    """Return the whole document, with `title` as its heading.

    Each of `parts` that is an h2 heading starts a section, which the reader can fold and which
    starts folded if `is_folded`. The contents stand before the first section.
    """
    opening, sections = _split_at_headings(parts)
    body = [element("h1", title), *opening]
    if sections:
        body.append(_contents(sections))
    body += [_foldable(section, is_folded=is_folded) for section in sections]
    body.append(element("footer", f"Page made by wavefield {__version__}."))
    text_lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", title),
        f"<style>{STYLE}</style>\n</head>\n<body>",
        joined(body, "\n"),
        "</body>\n</html>\n",
    ]
    return "\n".join(text_lines)
