"""Creating a market, and changing its settings and its policy."""

from typing import Any

from fastapi import Response

from app.console import diagnosis, guard, settings_form
from app.console.forms import Form
from app.console.pages import market_url
from app.console.visit import ACTOR, REFUSALS, Visit, go
from app.services import markets
from app.store.markets import Market
from requite.errors import InvalidInput, RequiteError
from requite.model.fields import check_id, validated
from requite.model.settings import MarketSettings, PolicyChoice
from requite.policies.options import options_model
from requite.policies.registry import available, class_of

router = guard.router()


def _new_market_page(visit: Visit, form: Form, problem: RequiteError | None = None) -> Response:
    sections = settings_form.sections(form)
    return visit.page("new_market", problem, sections=sections, name=visit.field("market"))


@router.get("/new-market")
def new_market(visit: Visit) -> Response:
    return _new_market_page(visit, settings_form.of(MarketSettings()))


def _market_name(text: str) -> str:
    try:
        return check_id(text.strip())
    except ValueError as error:
        raise InvalidInput(f"the name will not do: {error}", field="market") from None


@router.post("/new-market")
def create_market(visit: Visit) -> Response:
    form = settings_form.of(MarketSettings()).as_posted(visit.posted)
    try:
        name = _market_name(visit.field("market"))
        markets.create(visit.backend, ACTOR, name, validated(MarketSettings, form.changes()))
    except REFUSALS as error:
        return _new_market_page(visit, form.refused(error), error)
    return go(market_url(name), "created")


def _settings_page(visit: Visit, name: str, problem: RequiteError | None = None) -> Response:
    state = diagnosis.of_market(visit.backend, name)
    form = settings_form.of(state.health.market.settings).as_posted(visit.posted)
    sections = settings_form.sections(form.refused(problem) if problem else form)
    return visit.page("market/settings", problem, state=state, sections=sections)


@router.get("/markets/{market}/settings")
def settings(visit: Visit, market: str) -> Response:
    return _settings_page(visit, market)


def _with_strength_reset(changes: dict[str, Any], present: MarketSettings) -> dict[str, Any]:
    """γ means something else under each effect, so the old one's number must not carry over."""
    history = changes.get("history", {})
    stays_estimated = present.history.gamma == "estimated" and history.get("effect") != "threshold"
    if "effect" not in history or stays_estimated:
        return changes
    return changes | {"history": {"gamma": None} | history}


@router.post("/markets/{market}/settings")
def save_settings(visit: Visit, market: str) -> Response:
    present = markets.get(visit.backend, market).settings
    try:
        if changes := settings_form.of(present).as_posted(visit.posted).changes():
            markets.patch(visit.backend, ACTOR, market, _with_strength_reset(changes, present))
    except REFUSALS as error:
        return _settings_page(visit, market, error)
    return go(f"{market_url(market)}/settings", "saved" if changes else "unchanged")


def _options_form(market: Market, policy: str) -> Form:
    model = options_model(class_of(validated(PolicyChoice, {"name": policy})))
    return Form.of(model, market.policy.options if policy == market.policy.name else {})


def _policy_page(visit: Visit, name: str, problem: RequiteError | None = None) -> Response:
    state = diagnosis.of_market(visit.backend, name)
    market, tried = state.health.market, visit.field("policy")
    forms = {policy: _options_form(market, policy) for policy in available()}
    if problem and tried in forms:
        forms[tried] = forms[tried].as_posted(visit.posted).refused(problem, within="options.")
    return visit.page(
        "market/policy",
        problem,
        state=state,
        policies=available(),
        forms=forms,
        opened=tried or market.policy.name,
    )


@router.get("/markets/{market}/policy")
def policy(visit: Visit, market: str) -> Response:
    return _policy_page(visit, market)


@router.post("/markets/{market}/policy")
def save_policy(visit: Visit, market: str) -> Response:
    present, name = markets.get(visit.backend, market), visit.field("policy")
    try:
        kept, posted = present.policy.options, visit.posted
        if name != present.policy.name:
            # All that differs from the defaults counts, even if it was in use when it was shown.
            kept, posted = {}, {key: posted[key] for key in posted if not key.startswith("was.")}
        form = _options_form(present, name).as_posted(posted)
        # An option that is emptied goes back to its default.
        options = {
            option: value
            for option, value in (kept | form.changes()).items()
            if option in form.fields and (value is not None or form.fields[option].nullable)
        }
        choice = PolicyChoice(name=name, options=options)
        if choice != present.policy:
            markets.switch_policy(visit.backend, ACTOR, market, choice)
    except REFUSALS as error:
        return _policy_page(visit, market, error)
    return go(f"{market_url(market)}/policy", "unchanged" if choice == present.policy else "saved")
