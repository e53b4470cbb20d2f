"""Access control. It runs before a body is read, and a route cannot be made without it."""

from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, ClassVar

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from app.api import shortcut
from app.api.call import MAX_BODY_BYTES, MAX_BULK_BYTES, Call
from app.api.credentials import Role
from app.api.waiting_room import WaitingRoom
from app.services import markets, moderation, users
from requite.errors import Forbidden, InvalidInput
from requite.model.fields import check_id


class GuardedRoute(APIRoute):
    role: ClassVar[Role]
    max_bytes: ClassVar[int]

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = shortcut.to(self.endpoint, super().get_route_handler())

        async def handle_unless_banned(call: Call) -> Response:
            # A busy route learns of a ban from the one statement that it sends anyway.
            if call.by_user and not shortcut.is_busy(self.endpoint):
                await run_in_threadpool(moderation.refuse_if_banned, call.backend, call.caller.name)
            return await handle(call)

        async def guarded(request: Request) -> Response:
            call = Call(request.scope, request.receive)
            call.max_bytes = self.max_bytes
            if self.role is not Role.ANYONE:
                await self._admit(call)
            check_path(call)
            try:
                if self.body_field:
                    await _read_json(call)
                return await self._waiting_room(call).run(partial(handle_unless_banned, call))
            except (RequestValidationError, InvalidInput):
                await run_in_threadpool(self._require_subject, call)
                raise

        return guarded

    async def _admit(self, call: Call) -> None:
        resources = call.resources
        caller = call.caller = await resources.credentials.identify(call.header(b"authorization"))
        if caller.role is Role.USER:
            await resources.rate_limit.count(caller.name)
            if call.path_params.get("id", caller.name) != caller.name and self.role is Role.USER:
                raise Forbidden("a user's token reaches only that user's own data")
        if caller.role < self.role:
            raise Forbidden(f"this route needs the {self.role.name.lower()} key")

    def _waiting_room(self, call: Call) -> WaitingRoom:
        if self.role > Role.USER:
            return call.resources.backend_waiting_room
        return call.resources.mobile_waiting_room

    def _require_subject(self, call: Call) -> None:
        """An unknown market or user in the path outranks a bad body, except where PUT makes it."""
        if call.method == "PUT" and self.path.endswith("}"):
            return
        if "market" in call.path_params:
            markets.get(call.backend, call.path_params["market"])
        elif self.path.startswith("/users/{id}"):
            users.get(call.backend, call.path_params["id"])


def check_path(call: Call) -> None:
    # The server decodes %2F before routing, so an id with a slash could pose as another route.
    if b"%2f" in call.scope["raw_path"].lower():
        raise InvalidInput("id: an id may not contain '/'", field="id")
    for name, value in call.path_params.items():
        try:
            check_id(value)
        except ValueError as error:
            raise InvalidInput(f"{name}: {error}", field=name) from None


async def _read_json(call: Call) -> None:
    """Done here because FastAPI turns a parser's errors into a bare 400."""
    if await call.body():
        if (kind := call.media_type) and not kind.endswith((b"/json", b"+json")):
            raise HTTPException(415, "send the body with `Content-Type: application/json`")
        await call.json()


def router(role: Role, tag: str, *, bulk: bool = False) -> APIRouter:
    """For routes open to `role` and above. Under `Role.USER`, `{id}` must be the token's own."""
    limits = {"role": role, "max_bytes": MAX_BULK_BYTES if bulk else MAX_BODY_BYTES}
    return APIRouter(
        route_class=type("Route", (GuardedRoute,), limits),
        tags=[tag],
        strict_content_type=False,  # it guards cookies from forged posts, and we take none here
        generate_unique_id_function=lambda route: route.name,
    )
