"""A small market driven over HTTP. Tests name its users briefly, and it adds a unique prefix."""

import itertools
import uuid

from app.client.service import path
from tests.stack import bearer, token, until


def ok(response, status=None):
    assert response.status_code == status if status else response.is_success, response.text
    return response.json() if response.content else None


def refused(response, status, *words):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    for word in words:
        assert word in problem["detail"]
    return problem


class Town:
    def __init__(self, api, policy="greedy", name=None, **settings):
        self.api = api
        self.prefix = f"{uuid.uuid4().hex[:8]}-"
        self.name = name or f"{self.prefix}town"
        self.route = path("admin", "markets", self.name)
        self.period = 0
        ok(api.put(self.route, json={"plan_at": None, **settings}))
        self.switch(policy)

    @classmethod
    def existing(cls, api, market):
        """From an item of `GET /admin/markets`. Its users go by their whole ids."""
        town = cls.__new__(cls)
        town.api, town.prefix, town.name, town.period = api, "", market["name"], market["period"]
        town.route = path("admin", "markets", town.name)
        return town

    def id(self, name):
        return self.prefix + name

    def at(self, name, *rest):
        """The route of a user; a third part is another user's name."""
        return path("users", self.id(name), *rest[:1], *map(self.id, rest[1:]))

    def as_user(self, name):
        return bearer(token(self.id(name)))

    def switch(self, policy, **options):
        ok(self.api.put(f"{self.route}/policy", json={"name": policy, "options": options}))

    def profile(self, name, **more):
        """Names that start with w are of women who seek men; the others are the reverse."""
        gender, sought = ("woman", "man") if name.startswith("w") else ("man", "woman")
        return {"market": self.name, "gender": gender, "seeking": [sought], **more}

    def join(self, *names, **more):
        ok(self.api.post("/users", json=[self.profile(n, id=self.id(n), **more) for n in names]))
        return self

    def supply(self, *pairs):
        """Each is two names and, optionally, their two chances."""
        rows = [
            {"user_a": self.id(a), "user_b": self.id(b), "a_likes_b": p, "b_likes_a": q}
            for a, b, p, q in ((*pair, 0.5, 0.5)[:4] for pair in pairs)
        ]
        return self.api.post(path("markets", self.name, "potentials"), json=rows)

    def populate(self, women, men):
        """w0… and m0…, each a potential of all the others."""
        self.women, self.men = [f"w{n}" for n in range(women)], [f"m{n}" for n in range(men)]
        self.join(*self.women, *self.men)
        pairs = enumerate(itertools.product(self.women, self.men))
        ok(
            self.supply(
                *((w, m, (n * 7 % 9 + 1) / 10, (n * 5 % 8 + 1) / 10) for n, (w, m) in pairs)
            )
        )
        return self

    def evaluation(self, user, profile, decision="like", **more):
        return {
            "user_id": self.id(user),
            "profile_id": self.id(profile),
            "decision": decision,
            **more,
        }

    def evaluate(self, user, profile, decision="like", headers=None, **more):
        body = self.evaluation(user, profile, decision, **more)
        return self.api.post("/evaluations", json=body, headers=headers)

    def match(self, one, other):
        ok(self.evaluate(one, other), 201)
        assert ok(self.evaluate(other, one), 201) == {"matched": True}

    def ask_for_run(self):
        return ok(self.api.post(f"{self.route}/runs", json={"period": self.period + 1}), 202)["id"]

    def run_as_of_now(self, run_id):
        return ok(self.api.get(f"/admin/runs/{run_id}"))

    def published(self, run_id):
        run = until(lambda: (r := self.run_as_of_now(run_id))["finished_at"] and r)
        assert run["status"] == "published", run
        self.period = run["period"]
        return run

    def run(self):
        return self.published(self.ask_for_run())

    def batch(self, name):
        return ok(self.api.get(self.at(name, "batch")))

    def _names(self, items):
        return [item["id"].removeprefix(self.prefix) for item in items]

    def sees(self, name):
        return self._names(self.batch(name)["profiles"])

    def listed(self, name, kind):
        return self._names(ok(self.api.get(self.at(name, kind)))["items"])

    def stats(self):
        return ok(self.api.get(f"{self.route}/stats"))

    def feed(self, after=""):
        """This town's announced pairs after the cursor, and the next cursor."""
        pairs = []
        while items := (page := ok(self.api.get("/matches", params={"after": after})))["items"]:
            after = page["next"]
            pairs += [
                tuple(item[end].removeprefix(self.prefix) for end in ("user_a", "user_b"))
                for item in items
                if item["market"] == self.name
            ]
        return pairs, after

    def events(self, after=""):
        """This town's events after the cursor, each as `brief` has it, and the next cursor."""
        found, params = [], {"market": self.name, "limit": 1000}
        while (page := ok(self.api.get("/events", params={"after": after, **params})))["items"]:
            found, after = found + list(map(self.brief, page["items"])), page["next"]
        return found, after

    def brief(self, event):
        """Such as "like m0 w0", "match m0 w0", "ended m0 w0 ban" or "batches"."""
        subject, _, verb = event["type"].partition(".")
        words = [value for value in event["data"].values() if isinstance(value, str)]
        first = verb if verb in ("ended", "restored") else subject
        return " ".join([first, *words]).replace(self.prefix, "")
