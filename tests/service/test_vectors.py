import json
import os
import textwrap

import numpy as np
import pytest

from app.client.service import path
from requite.model.vectors import Vectors
from tests.town import Town, ok, refused


def post(town, *rows):
    body = json.dumps([row | {"id": town.id(row["id"])} for row in rows])
    headers = {"Content-Type": "application/json"}
    return town.api.post(path("markets", town.name, "vectors"), content=body, headers=headers)


def vectors_of(town, name):
    user = ok(town.api.get(town.at(name)))
    return user["viewer_vector"], user["profile_vector"]


def test_vectors_stay_unless_given_and_go_with_their_user(api, service):
    town = Town(api).join("w0", profile_vector=[0.1, -2]).join("m0")
    ok(api.put(town.at("w0"), json=town.profile("w0", age=30)))
    ok(api.patch(town.at("w0"), json={"paused": False}))
    assert vectors_of(town, "w0") == (None, [0.1, -2])
    rows = {"id": "w0", "viewer_vector": [1e-50, 3]}, {"id": "m0", "profile_vector": [5, 6]}
    assert ok(post(town, *rows)) == {"upserted": 2}
    assert vectors_of(town, "w0") == ([0, 3], [0.1, -2])
    assert ok(api.get(town.at("w0", "export")))["user"]["profile_vector"] == [0.1, -2]
    exported = json.loads(api.get(f"{town.route}/export").text.splitlines()[1])["users"]
    assert [user["profile_vector"] for user in exported] == [[5, 6], [0.1, -2]]

    ok(api.patch(town.at("w0"), json={"viewer_vector": None}))
    ok(post(town, {"id": "m0", "profile_vector": []}))
    assert (vectors_of(town, "w0"), vectors_of(town, "m0")) == ((None, [0.1, -2]), (None, None))
    ((key,),) = service.sql("SELECT key FROM users WHERE id = %s", town.id("w0"))
    ok(api.delete(town.at("w0")))
    assert not service.sql("SELECT FROM user_vectors WHERE user_key = %s", key)


@pytest.mark.parametrize(
    "bad", [[0.5] * 257, [float("nan")], [1, float("inf")], [1e39], ["1"], [True], [[1]], 1, "12"]
)
def test_a_bad_vector_is_named_and_changes_nothing(api, bad):
    town = Town(api).join("w0", "m0", profile_vector=[1, 2])
    good = {"id": "w0", "profile_vector": [3, 4]}
    refused(post(town, good, {"id": "m0", "viewer_vector": bad}), 422, "1.viewer_vector")
    body = json.dumps(town.profile("w0", profile_vector=bad))
    put = api.put(town.at("w0"), content=body, headers={"Content-Type": "application/json"})
    refused(put, 422, "profile_vector")
    assert vectors_of(town, "w0") == (None, [1, 2])


def test_vectors_are_for_users_of_the_market_each_once(api):
    town, other = Town(api).join("w0"), Town(api)
    other.prefix, row = town.prefix, {"id": "w0", "profile_vector": [1]}
    refused(post(town, row, row), 422, "listed twice")
    refused(post(town, row, row | {"id": "nobody"}), 422, "1.id")
    refused(post(other, row), 422, "in this market")
    assert vectors_of(town, "w0") == (None, None)


def test_a_swipe_keeps_the_dot_product_of_its_time_as_the_library_has_it(api, service):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(2, 12, 64)) * 10.0 ** rng.integers(-25, 12, (2, 12, 1))
    sought, offered = numbers.astype(np.float32).tolist()
    sought[1], offered[2], offered[3] = None, None, [1.0]
    town, names = Town(api), [f"w{n:02}" for n in range(12)]
    for name, mine, theirs in zip(names, sought, offered, strict=True):
        town.join(name, viewer_vector=mine, profile_vector=theirs)
    viewer, profile = np.nonzero(~np.eye(12, dtype=bool))
    swipes = [
        town.evaluation(names[a], names[b], historical=bool(a == 11))
        for a, b in zip(viewer, profile, strict=True)
    ]
    ok(api.post("/evaluations/bulk", json=swipes))
    ok(post(town, {"id": "w00", "viewer_vector": [0] * 64}))
    stored = service.sql(
        """SELECT CAST(dot AS float8) FROM evaluations JOIN users a ON a.key = user_key
        JOIN users b ON b.key = profile_key WHERE starts_with(a.id, %s) ORDER BY a.id, b.id""",
        town.prefix,
    )
    expected = np.where(viewer == 11, np.nan, Vectors.of(sought, offered).dots(viewer, profile))
    np.testing.assert_array_equal(np.array(stored, np.float32).ravel(), expected)


def test_runs_and_joiners_go_by_vectors_which_no_token_sees(api):
    town = Town(api, "dh-int", potentials="preferences", batch_size=1)
    for n, direction in enumerate(np.eye(6).tolist()):
        town.join(f"m{n}", *[f"w{n}"] * (n < 5), profile_vector=direction)
    assert town.run()["fallback"] is None
    town.join("w5", profile_vector=np.eye(6)[5].tolist())
    assert [town.sees(f"w{n}") for n in range(6)] == [[f"m{n}"] for n in range(6)]
    town.match("w0", "m0")
    for part in ("batch", "matches"):
        assert "vector" not in api.get(town.at("w1", part), headers=town.as_user("w1")).text
    refused(api.get(town.at("w1"), headers=town.as_user("w1")), 403)


SCORERS = """
    import os, time
    import numpy as np
    import requite

    class Sound(requite.Scorer):
        def like_chances(self, viewer, profile):
            return np.where([a[-1] == b[-1] for a, b in zip(viewer.id, profile.id)], 0.9, 0.01)

    class Hangs(requite.Scorer):
        def like_chances(self, viewer, profile):
            os.fork()  # as a pool of processes would
            time.sleep(600)

    class Crashes(requite.Scorer):
        def like_chances(self, viewer, profile):
            os._exit(7)

    class Quotes(requite.Scorer):
        def like_chances(self, viewer, profile):
            return {}[viewer.id[0]]
"""


def test_an_installed_scorer_serves_and_one_that_fails_costs_nobody_their_night(
    stack, tmp_path, monkeypatch
):
    (tmp_path / "scoring.py").write_text(textwrap.dedent(SCORERS))
    (about := tmp_path / "scoring-1.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: scoring\nVersion: 1\n")
    entries = (f"{name} = scoring:{name}\n" for name in ("Sound", "Hangs", "Crashes", "Quotes"))
    (about / "entry_points.txt").write_text("[requite.scorers]\n" + "".join(entries))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    stack.start("worker", "--concurrency", "1", solver_seconds=10)
    town = Town(stack.serve(), potentials="preferences", batch_size=1, scorer="Sound")
    town.join(*(f"{side}{n}" for side in "wm" for n in range(5)))
    assert town.run()["warnings"] == []
    assert [town.sees(f"w{n}") for n in range(5)] == [[f"m{n}"] for n in range(5)]

    refused(town.api.patch(town.route, json={"scorer": "scoring:Sound"}), 422, "not installed")
    causes = {"Hangs": "deadline", "Crashes": "exit code 7", "Quotes": "KeyError: <a user>"}
    for scorer, cause in causes.items():
        ok(town.api.patch(town.route, json={"scorer": scorer}))
        run = town.run()
        assert (run["fallback"], run["summary"]["shows"]) == (None, 10)
        assert "built-in like model took over, because the scorer" in run["warnings"][0]
        assert cause in run["warnings"][0]
