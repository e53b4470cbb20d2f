"""A small database with a row in every table.

`python -m tests.store.filling` records it for the newest revision, with what the API says of it.
Later releases must open that record and say the same, so never change a released one.
"""

import json
import subprocess
import tempfile
from pathlib import Path

from app.cli.embedded.postgres import binaries
from app.client.service import path
from app.services import events, pruning
from app.store import schema
from app.store.tables import metadata
from tests.stack import Stack, until
from tests.town import Town, ok

RELEASED = Path(__file__).with_name("released")


def fill(api):
    drawn = Town(api, "dh-int", potentials="preferences").join("w0", "m0", "m1", age=30)
    ok(api.patch(drawn.at("w0"), json={"profile_vector": [0.5, -1]}))
    design = {"markets": [drawn.name], "arms": ["dh-int"] * 2, "periods": 1, "washout_periods": 0}
    ok(api.post("/admin/experiments", json=design))
    simulated = ok(api.post("/admin/experiment-simulations", json=design))
    until(lambda: ok(api.get(f"/admin/experiment-simulations/{simulated['id']}"))["result"])
    drawn.run()
    ok(drawn.evaluate("w0", "m0"))
    drawn.run()

    town = Town(api, "dht", timezone="America/Chicago").populate(4, 4)
    ok(api.patch(town.at("w1"), json={"sees_likes": True, "card": {"name": "Zoë"}}))
    ok(town.evaluate("m3", "w3", historical=True))
    town.run()
    town.match("w0", "m0")
    town.match("w0", "m1")
    ok(api.delete(town.at("w0", "matches", "m1")))
    ok(town.evaluate("m2", "w1"))
    ok(town.evaluate("w2", "m2", "dislike", headers={"Idempotency-Key": "once"}))
    ok(api.delete(town.at("w2", "evaluations", "m2")))
    ok(town.evaluate("w2", "m3", "dislike"))
    ok(api.put(town.at("w3", "blocks", "m0")))
    ok(api.put(town.at("w3", "blocks", "nobody"), headers=town.as_user("w3")))
    ok(api.put(town.at("w0", "blocks", "m3")))
    ok(api.put(town.at("m3", "blocks", "w1")))
    ok(api.patch(town.at("m3"), json={"hidden": True}))
    ok(api.delete(town.at("m3"), params={"keep_blocks": True}))
    town.run()
    ok(town.evaluate("m1", "w2", super=True))
    ok(api.put(town.at("w1", "boost"), json={"factor": 2.5, "periods": 9}))
    drawn.join("m2", attributes={"languages": ["en", "pt"]}, filters={"smokes": ["no"]})
    drawn.join("m3", birth_date="1990-02-28", hidden=True)
    more = {"json": {"count": 1}, "headers": {"Idempotency-Key": "bought"}}
    assert ok(api.post(drawn.at("w0", "batch") + "/more", **more))["added"] == 1
    ok(api.patch(drawn.at("m1"), json={"paused": True}))  # so that his short list stays
    for joiner in ("m2", "m3"):
        drawn.batch(joiner)  # or the first look at their batch would change the market
    asked = {"policies": [{"name": "greedy"}], "periods": 1, "runs": 2}
    route = f"/admin/comparisons/{ok(api.post(f'{town.route}/comparisons', json=asked))['id']}"
    until(lambda: ok(api.get(route))["results"])
    return town


def answers(api):
    routes = ["/matches", "/events", "/admin/markets", "/admin/changes", "/admin/comparisons/1"]
    for market in ok(api.get("/admin/markets"))["items"]:
        route = path("admin", "markets", market["name"])
        routes += [f"{route}/{part}" for part in ("policy", "stats", "runs")]
        for user in json.loads(api.get(f"{route}/export").text.splitlines()[1])["users"]:
            parts = ("batch", "backlog", "potentials", "export")
            routes += [path("users", user["id"], part) for part in parts]
        routes.append(f"{route}/outcomes")  # last, since the fetches count
    return {route: ok(api.get(route)) for route in routes}


def record():
    folder = RELEASED / schema.revisions()[-1]
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, Stack(Path(scratch)) as stack:
        stack.start("worker")
        fill(stack.serve())
        aged = Town(stack.api, keep_periods=4, pass_periods=2).populate(5, 5)
        aged.join("w-unseen", incognito=True).join("m-barred", banned=True)
        ok(aged.evaluate("w0", "m1", "dislike"))
        for woman, man in zip(aged.women, aged.men, strict=True):
            aged.run()
            aged.batch(woman)
            aged.match(woman, man)
        ok(stack.api.get(aged.at("w0", "reach"), headers=aged.as_user("w0")))
        until(lambda: stack.sql("SELECT FROM verdicts WHERE period = 5"))
        pruning.prune(stack.backend.db, seconds=60)
        events.prune(stack.backend.db, has_webhook=True)  # as a scheduler would
        lines = (
            f"{json.dumps(route)}: {json.dumps(said)}" for route, said in answers(stack.api).items()
        )
        (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        lasting = set(metadata.tables) - {"run_splits", "run_steps"}  # empty between nights
        assert all(stack.sql(f"SELECT FROM {table}") for table in lasting)
        options = ["--data-only", "--exclude-table=alembic_version", "-f", folder / "data.sql"]
        subprocess.run([binaries() / "pg_dump", *options, stack.database_url], check=True)


if __name__ == "__main__":
    record()
