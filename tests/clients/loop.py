"""The loop of docs/integrating.md, on the client that openapi-python-client generates."""

import os
import time
import uuid

from requite_client import AuthenticatedClient, models
from requite_client.api.admin import (
    delete_market,
    get_market,
    get_run,
    patch_market,
    put_market,
    start_run,
)
from requite_client.api.backend import list_users, put_user, read_events, read_match_feed
from requite_client.api.mobile import evaluate, get_batch


def client(variable):
    return AuthenticatedClient(os.environ["REQUITE_URL"], os.environ[variable])


admin, backend = client("REQUITE_ADMIN_KEY"), client("REQUITE_SERVICE_KEY")

drawn = models.MarketInputPotentials.PREFERENCES
settings = models.MarketInput(timezone="Europe/Lisbon", potentials=drawn)
put_market.sync("lisbon", client=admin, body=settings)
assert get_market.sync("lisbon", client=admin).history.gamma == -0.17
changes = models.MarketChanges.from_dict({"batch_size": 5, "history": {"gamma": "estimated"}})
market = patch_market.sync("lisbon", client=admin, body=changes)
assert (market.timezone, market.history.gamma) == ("Europe/Lisbon", "estimated")

people = {"u1": ("Ana", "woman", "man"), "u2": ("Ben", "man", "woman")}
for user, (name, gender, sought) in people.items():
    profile = {"market": "lisbon", "gender": gender, "seeking": [sought], "card": {"name": name}}
    put_user.sync(user, client=backend, body=models.UserInput.from_dict(profile))
assert [user.id for user in list_users.sync("lisbon", client=backend).items] == list(people)

run = start_run.sync("lisbon", client=admin, body=models.RunRequest(period=1))
while run.status in ("queued", "running"):
    time.sleep(0.2)
    run = get_run.sync(run.id, client=admin)

for user in people:
    phone = client(f"TOKEN_{user}")
    for shown in get_batch.sync(user, client=phone).profiles:
        swipe = models.EvaluationInput(user, shown.id, models.EvaluationInputDecision.LIKE)
        answer = evaluate.sync(client=phone, body=swipe, idempotency_key=str(uuid.uuid4()))
        print(user, "likes", shown.card["name"], answer.to_dict())

cursor = ""
while (page := read_events.sync(client=backend, after=cursor, market="lisbon")).items:
    for event in page.items:
        if isinstance(event, models.MatchMade):
            print("notify", event.data.user_a, "and", event.data.user_b)
    cursor = page.next_
assert len(read_match_feed.sync(client=backend, market="lisbon").items) == 1

assert delete_market.sync_detailed("lisbon", client=admin).status_code == 204
