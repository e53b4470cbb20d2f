"""Templates, and how they write values."""

import json
import re
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

# A link names one of these, so that nobody can craft a link that puts words on a page.
NOTICES = {
    "created": "The market is created.",
    "saved": "Saved.",
    "unchanged": "Nothing was changed.",
    "user": "The change is made, and holds at once.",
    "started": "The experiment starts with each market's next run.",
    "stopped": "Stopped. Each market has its own policy again from its next run.",
    "unsaved": "Your login had ended, so nothing was changed. Log in, and do it again.",
    "erased": "The user is erased.",
}


def market_url(name: str) -> str:
    return f"/console/markets/{quote(name, safe='')}"


def user_url(id_: str) -> str:
    return f"/console/users/{quote(id_, safe='')}"


def span(length: timedelta) -> str:
    for unit, seconds in (("days", 86400), ("h", 3600), ("min", 60)):
        if length.total_seconds() >= 2 * seconds:
            return f"{length.total_seconds() / seconds:.0f} {unit}"
    return f"{length.total_seconds():.0f} s"


def sentence(text: object) -> str:
    """From a message in the style of our errors. A field's name at its start is left as it is."""
    words = str(text)
    if words.partition(" ")[0].isalpha():
        words = words[0].upper() + words[1:]
    return words if words.endswith(".") else f"{words}."


def _with_code(text: str) -> Markup:
    """Messages put the names of fields in backticks."""
    return Markup(re.sub(r"`(\w+)`", r"<code>\1</code>", str(escape(text))))


def _number(value: float | None, form: str = ",.0f") -> str:
    return "–" if value is None else format(value, form).replace("-", "−")


def _local(moment: datetime | None, timezone: str) -> str:
    if moment is None:
        return "–"
    there = moment.astimezone(ZoneInfo(timezone))
    year = "" if there.year == datetime.now(there.tzinfo).year else f" {there.year}"
    return f"{there.day} {there:%b}{year}, {there:%H:%M %Z}"


def _plain(value: Any) -> str:
    """A JSON value for reading."""

    def part(inner: Any) -> str:
        return f"({_plain(inner)})" if inner and isinstance(inner, dict | list) else _plain(inner)

    if isinstance(value, dict):
        return ", ".join(f"{name}: {part(inner)}" for name, inner in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(part, value)) or "none"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


_templates = Environment(
    loader=PackageLoader("app.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(
    market_url=market_url,
    user_url=user_url,
    number=_number,
    with_code=_with_code,
    local=_local,
    plain=_plain,
    span=span,
    sentence=sentence,
)


def render(template: str, status: int, values: dict[str, Any]) -> HTMLResponse:
    return HTMLResponse(_templates.get_template(f"{template}.html").render(values), status)
