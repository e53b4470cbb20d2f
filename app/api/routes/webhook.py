"""Looking after the webhook."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import MAX_NUMBER, example
from app.services import webhook
from app.services.event_types import Event

admin = guard.router(Role.ADMIN, "admin")
ROUTERS = [admin]


class Webhook(BaseModel):
    status: Literal["none", "ok", "failing", "disabled"] = Field(
        description="`none` without a webhook, and `disabled` once its receiver has answered 410."
    )
    failures: int = Field(description="In a row.")
    retry_at: datetime | None = Field(description="When the pause after the last failure ends.")
    next_event: Event | None = Field(description="The first that has not been delivered.")


class EventToSkip(BaseModel):
    model_config = ConfigDict(extra="forbid") | example({"event_id": 1790000000000000})

    event_id: int = Field(ge=1, le=MAX_NUMBER, description="The `id` of `next_event`.")


@admin.get("/admin/webhook", response_model=Webhook)
def get_webhook(call: Call) -> Any:
    """How deliveries are going, and which event is next."""
    return vars(webhook.state(call.backend))


@admin.post("/admin/webhook/skip", status_code=204)
def skip_webhook_event(call: Call, body: EventToSkip) -> None:
    """Give up on the next event, so that later ones are delivered. It is safe to repeat."""
    webhook.skip(call.backend, call.caller.name, body.event_id)


@admin.post("/admin/webhook/resume", status_code=204)
def resume_webhook(call: Call) -> None:
    """Deliver again at once, after a 410 or during a pause."""
    webhook.resume(call.backend, call.caller.name)
