"""What the OpenAPI description needs beyond FastAPI's own: credentials and problem documents."""

from collections.abc import Iterable
from typing import Any

from app.api.credentials import Role
from app.api.guard import GuardedRoute
from app.api.problems import MEDIA_TYPE, Problem

SUMMARY = """Serves each user a few profiles a day, chosen so that the market makes the most mutual
matches, and records likes and dislikes. A mobile client needs the operations tagged `mobile`."""

_SCHEMES = {
    Role.USER: ("userToken", "A user's JWT: `sub` is the user's id, and `exp` is required."),
    Role.SERVICE: ("serviceKey", "`REQUITE_SERVICE_KEY`, for the app's backend."),
    Role.ADMIN: ("adminKey", "`REQUITE_ADMIN_KEY`."),
}
_PROBLEMS = {
    "401": "No credential, or a bad one.",
    "403": "The credential does not reach this.",
    "404": "Something named in the URL does not exist.",
    "409": "It contradicts what is recorded.",
    "413": "The body is too large.",
    "415": "The body is not JSON.",
    "422": "Invalid input; `errors` names the fields.",
    "429": "The user's rate limit is reached; see `Retry-After`.",
    "503": "The database or the identity provider is away; try again after `Retry-After`.",
}


def _statuses(route: GuardedRoute) -> list[str]:
    if route.role is Role.ANYONE:
        return ["503"]
    applies = {
        "404": "{" in route.path or any(q.name == "market" for q in route.dependant.query_params),
        "409": route.methods != {"GET"},
        "413": route.body_field,
        "415": route.body_field,
        "429": route.role is Role.USER,
    }
    return [status for status in _PROBLEMS if applies.get(status, True)]


def complete(document: dict[str, Any], routes: Iterable[GuardedRoute]) -> None:
    components = document["components"]
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    components["schemas"] |= problem.pop("$defs") | {"Problem": problem}
    for unused in ("HTTPValidationError", "ValidationError"):
        del components["schemas"][unused]
    components["securitySchemes"] = {
        name: {"type": "http", "scheme": "bearer", "description": text}
        for name, text in _SCHEMES.values()
    }
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for route in routes:
        (method,) = route.methods or set()
        operation = document["paths"][route.path][method.lower()]
        allowed: Any = [{name: []} for role, (name, _) in _SCHEMES.items() if role >= route.role]
        operation["security"] = allowed if route.role else []
        for status in _statuses(route):
            operation["responses"][status] = {"description": _PROBLEMS[status], "content": content}
