"""Templates, and how they write values."""

from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.console.session import Session


def market_url(name: str) -> str:
    return f"/console/markets/{quote(name, safe='')}"


def _user_url(id_: str) -> str:
    return f"/console/users?id={quote(id_, safe='')}"


def _number(value: float | None, form: str = ",.0f") -> str:
    return "–" if value is None else format(value, form)


def _local(moment: datetime | None, timezone: str) -> str:
    return f"{moment.astimezone(ZoneInfo(timezone)):%d %b, %H:%M %Z}" if moment else "–"


def _span(length: timedelta) -> str:
    for unit, seconds in (("d", 86400), ("h", 3600), ("min", 60)):
        if length.total_seconds() >= 2 * seconds:
            return f"{length.total_seconds() / seconds:.0f} {unit}"
    return f"{length.total_seconds():.0f} s"


_templates = Environment(
    loader=PackageLoader("app.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(
    market_url=market_url,
    user_url=_user_url,
    number=_number,
    local=_local,
    span=_span,
    sentence=lambda text: f"{text[:1].upper()}{text[1:]}.",
)


def render(page: str, login: Session | None, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(
        _templates.get_template(f"{page}.html").render(login=login, **values), status
    )
