"""Pieces of HTML. Every string that goes in is text, and is escaped here."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

# The page runs no script and loads nothing, whatever a name in it may say.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup, as opposed to text."""


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """Return an element. Write ``class_`` for ``class``."""
    named = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    inner = "".join(child if isinstance(child, Html) else escape(child) for child in children)
    return Html(f"<{name}{named}>" + ("" if name in ("img", "meta") else f"{inner}</{name}>"))


def picture(svg: bytes, description: str, caption: str) -> Html:
    """Return a figure that carries its image within it."""
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    image = tag("div", tag("img", alt=description, src=source), class_="wide")
    return tag("figure", image, tag("figcaption", caption))


def note(text: str) -> Html:
    """Return a remark in small print."""
    return tag("p", text, class_="note")


def table(rows: Iterable[Sequence[str]], heading: Sequence[str] = ()) -> Html:
    """Return a table whose first column names its rows."""
    head = [tag("thead", tag("tr", *(tag("th", cell) for cell in heading)))] if heading else []
    body = (tag("tr", tag("th", row[0]), *(tag("td", cell) for cell in row[1:])) for row in rows)
    return tag("table", *head, tag("tbody", *body))


def document(title: str, *parts: Html) -> str:
    """Return a whole page."""
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy"}, content=_POLICY),
        tag("title", title),
        tag("style", Html(style)),
    )
    return f"<!doctype html>\n{tag('html', head, tag('body', *parts), lang='en')}\n"
