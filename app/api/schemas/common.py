"""Lists, in and out."""

import base64
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Body, Path, Query
from pydantic import BaseModel, ConfigDict, FailFast, Field

from requite.errors import InvalidInput
from requite.model.fields import check_id

MAX_BULK_ITEMS = 10_000
MAX_NUMBER = 2**63 - 1

Item = TypeVar("Item")

Bulk = Annotated[list[Item], FailFast(), Body(max_length=MAX_BULK_ITEMS)]
UserId = Annotated[str, Path(alias="id", description="The user's id.", examples=["u17"])]
OtherId = Annotated[str, Path(description="The other user's id.", examples=["u42"])]
MarketName = Annotated[str, Path(description="The market's name.", examples=["houston"])]
After = Annotated[str, Query(max_length=1000, description="The `next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items in a page.")]
DEFAULT_LIMIT = 500


def example(value: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [value]})


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass it as `after` for more. Null on the last page.")


def page(items: Sequence[Any], limit: int, place: Callable[[Any], object]) -> dict[str, Any]:
    """From `items` read with a limit one higher, to tell whether more follow."""
    more = len(items) > limit
    return {"items": items[:limit], "next": cursor(place(items[limit - 1])) if more else None}


def cursor(place: object) -> str:
    return base64.urlsafe_b64encode(str(place).encode()).decode().rstrip("=")


def decoded(after: str, convert: Callable[[str], Item]) -> Item:
    try:
        return convert(base64.urlsafe_b64decode(after + "==").decode())
    except ValueError:
        raise InvalidInput("after: not a cursor of this list", field="after") from None


def id_after(after: str) -> str:
    return decoded(after, check_id) if after else ""


def number_after(after: str, start: int) -> int:
    return min(max(decoded(after, int), 0), MAX_NUMBER) if after else start
