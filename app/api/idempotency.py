"""The header `Idempotency-Key`."""

from typing import Any

from app.api.call import Call
from requite.errors import InvalidInput

_MAX_LENGTH = 255


def described(purpose: str) -> dict[str, Any]:
    """For a route's `openapi_extra`."""
    header = {
        "name": "Idempotency-Key",
        "in": "header",
        "description": f"The same on every retry, {purpose}.",
        "schema": {"type": "string", "maxLength": _MAX_LENGTH},
    }
    return {"parameters": [header]}


def key_of(call: Call) -> str | None:
    """Read by hand: as a declared header, it would cost a busy route a tenth of its speed."""
    key = call.header(b"idempotency-key").decode("latin-1")
    if len(key) > _MAX_LENGTH:
        cause = f"at most {_MAX_LENGTH} characters"
        raise InvalidInput(f"Idempotency-Key: {cause}", field="Idempotency-Key")
    return key or None
