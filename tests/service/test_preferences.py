"""The app's own attributes and filters, birth dates, and the one rule for who may see whom."""

from datetime import timedelta

import pytest
from dateutil.relativedelta import relativedelta

from requite.model.ages import today
from tests.stack import until
from tests.states import WRITING
from tests.town import Town, ok, refused

PARIS, LYON = {"latitude": 48.86, "longitude": 2.35}, {"latitude": 45.76, "longitude": 4.84}


def born(years_ago, days_later=0):
    return str(today("UTC") - relativedelta(years=years_ago) + timedelta(days_later))


def change(town, name, **changes):
    return ok(town.api.patch(town.at(name), json=changes))


@pytest.fixture
def drawn(api):
    return Town(api, "dh-int", potentials="preferences", batch_size=10)


def test_filters_hold_in_the_plan_and_for_a_joiner(drawn):
    odd = 'a" && 1 == 1 && "\\'  # text that would be syntax in a JSON path
    men = {
        "m-fits": {"smokes": "no", "languages": ["en", "pt"], odd: odd},
        "m-silent": {"languages": []},
        "m-smokes": {"smokes": "yes", "languages": "pt"},
        "m-english": {"languages": ["en"]},
        "m-odd": {odd: "a"},
    }
    for name, attributes in men.items():
        drawn.join(name, attributes=attributes)
    drawn.join("m-picky", filters={"children": ["no"]})
    filters = {"smokes": ["no"], "languages": ["pt", "es"], odd: [odd]}
    hers = {"filters": filters, "attributes": {"children": "yes"}}
    drawn.join("w0", **hers).run()
    drawn.join("w-joiner", **hers)
    assert sorted(drawn.sees("w0")) == sorted(drawn.sees("w-joiner")) == ["m-fits", "m-silent"]
    assert drawn.sees("m-smokes") == drawn.sees("m-picky") == []


@pytest.mark.parametrize(
    ("field", "sought", "other"),
    [("religion", "jain", "sikh"), ("race", "a", "b"), ("education", 3, 1)],
)
def test_a_filter_may_name_a_built_in_field(drawn, field, sought, other):
    drawn.join("m-fits", **{field: sought}).join("m-other", **{field: other}).join("m-silent")
    drawn.join("m-own", attributes={field: str(sought)}, **{field: other})
    hers = {"filters": {field: [str(sought)]}}
    assert not any("ilters" in warning for warning in drawn.join("w0", **hers).run()["warnings"])
    drawn.join("w-joiner", **hers)
    assert (
        sorted(drawn.sees("w0"))
        == sorted(drawn.sees("w-joiner"))
        == ["m-fits", "m-own", "m-silent"]
    )
    change(drawn, "m-fits", **{field: other})
    assert sorted(drawn.sees("w0")) == ["m-own", "m-silent"]


@pytest.mark.parametrize("text", WRITING.values(), ids=WRITING)
def test_labels_may_be_in_any_writing(drawn, text):
    his = {"gender": text, "religion": text, "race": text}
    drawn.join("m-fits", attributes={text: text}, **his)
    drawn.join("m-other", attributes={text: "other"}, **his)
    drawn.join("w0", seeking=[text], filters={text: [text]}).run()
    assert drawn.sees("w0") == ["m-fits"]


def test_people_are_32_until_their_birthday(drawn):
    drawn.join("m-half", age=32.5).join("m-tomorrow", birth_date=born(33, 1))
    drawn.join("m-today", birth_date=born(33), age=25).join("m-33", age=33)
    drawn.join("w0", max_age=32).run()
    drawn.join("w-joiner", max_age=32)
    assert sorted(drawn.sees("w0")) == sorted(drawn.sees("w-joiner")) == ["m-half", "m-tomorrow"]
    assert born(33, 1) not in drawn.api.get(drawn.at("w0", "batch")).text


@pytest.mark.parametrize(
    "changes",
    [
        {"seeking": ["woman"]},
        {"gender": "nonbinary"},
        {"max_age": 35},
        {"min_height_cm": 190},
        {"birth_date": born(70)},
        LYON,
        {"filters": {"smokes": ["no"]}},
        {"attributes": {"children": "yes"}},
    ],
)
def test_a_change_holds_at_once_for_both(drawn, changes):
    his = {"attributes": {"smokes": "yes"}, "filters": {"children": ["no"]}, "max_age": 50}
    drawn.join("m0", age=40, height_cm=180, max_distance_km=50, **PARIS, **his)
    drawn.join("w0", age=30, **PARIS).run()
    assert (drawn.sees("w0"), drawn.sees("m0")) == (["m0"], ["w0"])
    change(drawn, "w0", **changes)
    assert drawn.sees("w0") == drawn.sees("m0") == drawn.listed("w0", "potentials") == []


def test_where_the_app_supplies_potentials_preferences_are_its_job(town):
    ok(town.evaluate("m0", "w0"))
    change(town, "w0", seeking=["woman"])
    town.run()
    assert sorted(town.sees("w0")) == town.men
    assert town.listed("w0", "backlog") == ["m0"]


def test_a_like_stands_if_and_only_if_the_liker_passes_her_preferences(drawn):
    drawn.join("w0", age=30, max_age=35, sees_likes=True).join("m-45", age=45).join("m-33", age=33)
    for man in ("m-45", "m-33"):
        ok(drawn.evaluate(man, "w0"))
    change(drawn, "m-33", max_age=25)
    drawn.run()
    assert drawn.sees("w0") == drawn.listed("w0", "backlog") == ["m-33"]
    refused(drawn.evaluate("w0", "m-45", headers=drawn.as_user("w0")), 403)
    assert ok(drawn.evaluate("w0", "m-33", headers=drawn.as_user("w0"))) == {"matched": True}


def test_whoever_is_exhausted_and_widens_a_limit_gets_a_new_search(drawn):
    drawn.join("w0", max_age=35).join("m0", "m1", age=45).run()
    assert drawn.batch("w0")["status"] == "exhausted"
    change(drawn, "w0", max_age=40)
    assert drawn.batch("w0")["status"] == "exhausted"
    change(drawn, "w0", max_age=50)
    assert sorted(drawn.sees("w0")) == ["m0", "m1"]


def test_changing_to_and_fro_earns_one_more_batch_at_most(api):
    town, seen = Town(api, potentials="preferences", batch_size=2), set()
    for age in (20, 30, 40):
        town.join(f"m{age}a", f"m{age}b", age=age)
    town.join("w0", min_age=20, max_age=20).run()
    for age in (20, 30, 40):
        change(town, "w0", min_age=age, max_age=age)
        seen |= set(town.sees("w0"))
    assert seen == {"m20a", "m20b", "m30a", "m30b"}
    change(town, "w0", min_age=None, max_age=None)
    assert sorted(town.sees("w0")) == ["m30a", "m30b"]
    change(town, "w0", max_age=20)
    assert sorted(town.sees("w0")) == ["m20a", "m20b"]  # rather than nobody
    ok(town.evaluate("w0", "m30a"))
    (last,) = town.sees("w0")
    ok(town.evaluate("w0", last, headers=town.as_user("w0")), 201)
    assert town.batch("w0")["status"] == "done"


def travelling(api, policy="dh-int", **settings):
    """She is at longitude 0. Six men live there, and six in each of four towns to the east."""
    town = Town(api, policy, potentials="preferences", **settings)
    for east in range(5):
        town.join(*(f"m{east}-{n}" for n in range(6)), latitude=0, longitude=east)
    town.join("w0", latitude=0, longitude=0, max_distance_km=50).run()
    return town


@pytest.mark.parametrize(("policy", "refill"), [("dh-int", False), ("greedy", True)])
@pytest.mark.parametrize("swipes", range(4))
def test_a_traveller_gets_her_unused_places_from_the_new_town(api, policy, refill, swipes):
    town = travelling(api, policy, refill=refill)
    for man in town.sees("w0")[:swipes]:
        ok(town.evaluate("w0", man, "dislike"))
    change(town, "w0", longitude=1)
    assert [man[:2] for man in town.sees("w0")] == ["m1"] * (3 - swipes)


def test_travelling_on_earns_no_more_swipes_and_at_most_one_more_batch(api):
    town, seen, swiped = travelling(api), set(), []
    for east in (0, 1, 2, 3, 4, 0, 1, 2):
        change(town, "w0", longitude=east)
        seen |= set(batch := town.sees("w0"))
        swiped += [ok(town.evaluate("w0", man, "dislike")) for man in batch[:1]]
    assert (len(seen), len(swiped)) == (6, 3)


def test_a_traveller_gets_nothing_for_a_place_that_she_blocked_or_another_left(api):
    town = travelling(api)
    swiped, blocked, paused = town.sees("w0")
    ok(town.evaluate("w0", swiped))
    ok(api.put(town.at("w0", "blocks", blocked)))
    change(town, paused, paused=True)
    change(town, "w0", longitude=0.01)
    assert town.batch("w0")["status"] == "done"


def test_widening_a_limit_also_helps_someone_whom_others_left_exhausted(drawn):
    drawn.join("w0", max_age=35).join("m-30", age=30).join("m-45", age=45).run()
    change(drawn, "m-30", paused=True)
    assert drawn.batch("w0")["status"] == "exhausted"
    change(drawn, "w0", max_age=50)
    assert drawn.sees("w0") == ["m-45"]


def test_a_change_that_the_run_came_too_early_to_see_gets_a_new_search(service, drawn):
    drawn.join("w0", max_age=35).join("m0", age=45)
    waiting = "SELECT FROM pg_locks WHERE relation = 'carries'::regclass AND NOT granted"
    with service.connection() as holder, holder.transaction():
        holder.execute("LOCK TABLE carries IN SHARE MODE")  # the run reads, and cannot publish
        run = drawn.ask_for_run()
        until(lambda: service.sql(waiting))
        change(drawn, "w0", max_age=50)
    drawn.published(run)
    assert drawn.sees("w0") == ["m0"]


def test_joiners_to_whom_all_are_alike_are_sent_to_different_people(api):
    town = Town(api, potentials="preferences", batch_size=1).join(*(f"m{n}" for n in range(20)))
    town.run()
    women = [f"w{n}" for n in range(12)]
    town.join(*women)
    assert len({man for woman in women for man in town.sees(woman)}) == 12


@pytest.mark.parametrize(
    ("changes", "field"),
    [({"min_age": 50, "max_age": 40}, "max_age"), ({"latitude": 1}, "longitude")],
)
def test_fields_that_do_not_go_together_are_named(api, town, changes, field):
    body = town.profile("w0", **changes)
    for answer in (api.patch(town.at("w0"), json=changes), api.put(town.at("w0"), json=body)):
        assert [fault["field"] for fault in refused(answer, 422)["errors"]] == [field]


def test_the_new_fields_are_kept_and_exported(api, town):
    given = {
        "birth_date": born(30),
        "hidden": True,
        "attributes": {"smokes": "no", "languages": ["pt", "en"]},
        "filters": {"smokes": ["no"]},
    }
    assert change(town, "w0", **given).items() >= (given | {"age": 30}).items()
    assert ok(api.get(town.at("w0", "export")))["user"].items() >= given.items()
    assert change(town, "w0", filters=None, birth_date=None)["age"] is None


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("age", 16, "hide or erase"),
        pytest.param("birth_date", born(18, 2), "hide or erase", id="nearly 18"),
        ("birth_date", "2999-01-01", "within the last"),
        ("birth_date", 0, "year-month-day"),
        ("birth_date", "1990-02-30", "valid date"),
        ("hidden", "maybe", "boolean"),
        ("attributes", ["no"], "must be an object"),
        ("attributes", {"children": 2}, "text or a list"),
        ("attributes", {"smokes": "a|b"}, "attributes.smokes: a value may not contain '|'"),
        ("attributes", {"speaks": ["en", ""]}, "attributes.speaks.1: may not be empty"),
        ("attributes", {"smokes": "\0"}, "printable"),
        ("attributes", {"": "no"}, "may not be empty"),
        ("attributes", {f"n{n}": "no" for n in range(33)}, "at most 32"),
        ("attributes", {f"n{n}": ["x" * 128] * 2 for n in range(20)}, "4096 bytes"),
        ("attributes", {"smokes": "no\x85"}, "printable"),
        ("attributes", {"smokes\u202e": "no"}, "printable"),
        ("attributes", {"smokes": "\u200c\u3000"}, "not blank"),
        ("religion", "a\u2028b", "printable"),
        ("seeking", [], "seeking: may not be empty"),
        ("seeking", "man", "seeking: must be a list"),
        ("filters", {"smokes": []}, "filters.smokes: a filter lists the values that pass"),
        ("filters", {"smokes": None}, "leave its name out"),
        ("filters", {"smokes": "no"}, "filters.smokes: must be a list"),
        ("filters", {"education": [3]}, "filters.education.0: must be text"),
        ("filters", {"smokes": list(map(str, range(65)))}, "at most 64"),
    ],
)
def test_bad_input_names_its_field_and_changes_nothing(api, town, field, value, cause):
    before = ok(api.get(town.at("w0")))
    refused(api.patch(town.at("w0"), json={"score": 5, field: value}), 422, field, cause)
    refused(api.put(town.at("w0"), json=town.profile("w0", **{field: value})), 422, field)
    assert ok(api.get(town.at("w0"))) == before
