"""Every policy, by name."""

from pydantic import ValidationError

from app.core.errors import InvalidInput
from app.core.policies.base import Policy
from app.core.policies.continuous_greedy import ContinuousGreedy
from app.core.policies.dh import DH
from app.core.policies.dh_int import DHInt
from app.core.policies.dh_plus import DHPlus
from app.core.policies.dht import DHT
from app.core.policies.dht_rounded import DHTRounded
from app.core.policies.greedy import Greedy
from app.core.policies.local_search import LocalSearch
from app.core.policies.naive import Naive
from app.core.policies.perfect_matching import PerfectMatching
from app.core.policies.random import Random
from app.core.policies.submodular_greedy import SubmodularGreedy
from app.core.settings import MarketSettings, PolicyChoice

_ALL: tuple[type[Policy], ...] = (
    DHInt,
    DHPlus,
    DH,
    DHT,
    DHTRounded,
    Greedy,
    PerfectMatching,
    SubmodularGreedy,
    LocalSearch,
    ContinuousGreedy,
    Naive,
    Random,
)
POLICIES = {policy.name: policy for policy in _ALL}


def build_policy(choice: PolicyChoice, settings: MarketSettings) -> Policy:
    """The chosen policy, if its options are sound and it can serve the market's design."""
    if choice.name not in POLICIES:
        known = ", ".join(POLICIES)
        raise InvalidInput(f"unknown policy {choice.name!r}: choose from {known}", field="name")
    try:
        policy = POLICIES[choice.name].model_validate(choice.options)
    except ValidationError as error:
        raise InvalidInput.from_validation(error, within="options") from error
    if reason := policy.refusal(settings):
        raise InvalidInput(f"{choice.name} cannot serve this market: {reason}", field="name")
    return policy
