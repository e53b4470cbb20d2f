"""Every policy, by name: ours, installed plug-ins, and a programmer's own."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import Field, InstanceOf

from requite.errors import InvalidInput
from requite.model.fields import validated
from requite.model.settings import MarketSettings, PolicyChoice
from requite.plugins import PlugIns
from requite.policies.base import Policy
from requite.policies.dh_int import DHInt
from requite.policies.dh_plus import DHPlus
from requite.policies.options import checked_options, options_model
from requite.policies.paper.continuous_greedy import ContinuousGreedy
from requite.policies.paper.dh import DH
from requite.policies.paper.dht import DHT
from requite.policies.paper.dht_rounded import DHTRounded
from requite.policies.paper.local_search import LocalSearch
from requite.policies.paper.perfect_matching import PerfectMatching
from requite.policies.paper.submodular_greedy import SubmodularGreedy
from requite.policies.rivals.greedy import Greedy
from requite.policies.rivals.naive import Naive
from requite.policies.rivals.random import Random
from requite.policies.rivals.recent import Recent
from requite.policies.rivals.tu import TU

_ALL: tuple[type[Policy], ...] = (
    DHInt,
    DHPlus,
    DH,
    DHT,
    DHTRounded,
    Recent,
    TU,
    Greedy,
    PerfectMatching,
    SubmodularGreedy,
    LocalSearch,
    ContinuousGreedy,
    Naive,
    Random,
)
BUILT_IN = {policy.name: policy for policy in _ALL}
Named = str | Mapping[str, Any] | Policy
"""An installed policy's name, `module:Class`, `{"name": …, "options": …}`, or an instance."""

PLUG_INS = PlugIns("policy", "requite.policies", Policy, "requite.Ranker or requite.Policy")


class OwnPolicy(PolicyChoice):
    """A policy that is not installed: an instance, or a class named as `module:Class`.

    Only Python code and the command line can make one. What comes over HTTP, from the database or
    from market.json is a plain `PolicyChoice`, and so can never cause an import.
    """

    source: InstanceOf[Policy] | str = Field(exclude=True)


def choice_of(given: Named) -> PolicyChoice:
    """For what a programmer names."""
    if isinstance(given, Mapping):
        named = validated(PolicyChoice, given, within="policy")
        return choice_of(named.name).model_copy(update={"options": named.options})
    if isinstance(given, Policy):
        return validated(OwnPolicy, {"name": given.name, "source": given}, within="policy")
    if not isinstance(given, str):
        hint = f": write {given.__name__}()" if isinstance(given, type) else ""
        cause = f"a policy is a name or an instance of Ranker or Policy, not {given!r:.60}{hint}"
        raise InvalidInput(cause, field="policy")
    if ":" in given:
        return validated(
            OwnPolicy, {"name": PLUG_INS.imported(given).name, "source": given}, "policy"
        )
    return validated(PolicyChoice, {"name": given}, within="policy")


@cache
def available() -> dict[str, type[Policy]]:
    """The built-in policies, and those that installed packages offer as entry points."""
    return BUILT_IN | PLUG_INS.installed(_check)


def _check(name: str, policy: type[Policy]) -> None:
    if name in BUILT_IN:
        raise InvalidInput("another policy has that name")
    options_model(policy).model_json_schema()  # as the API does for every policy that it lists


def class_of(choice: PolicyChoice) -> type[Policy]:
    if isinstance(choice, OwnPolicy):
        source = choice.source
        return PLUG_INS.imported(source) if isinstance(source, str) else type(source)
    if choice.name in BUILT_IN:  # without loading anybody's plug-ins
        return BUILT_IN[choice.name]
    if choice.name not in available():
        known = ", ".join(available())
        raise InvalidInput(f"unknown policy {choice.name!r}: choose from {known}", field="name")
    return available()[choice.name]


def _instance(choice: PolicyChoice) -> Policy:
    if isinstance(choice, OwnPolicy) and isinstance(choice.source, Policy):
        return choice.source
    policy = class_of(choice)
    options = checked_options(policy, choice.options)
    try:
        return policy(**{name: getattr(options, name) for name in choice.options})
    except Exception as error:  # from an __init__ of its own
        cause = f"{choice.name} cannot be made from its options: {type(error).__name__}: {error}"
        raise InvalidInput(cause, field="options") from error


def build_policy(choice: PolicyChoice, settings: MarketSettings) -> Policy:
    """The chosen policy, if its options are sound and it can serve the market's design."""
    policy = _instance(choice)
    if reason := policy.refusal(settings):
        raise InvalidInput(f"{choice.name} cannot serve this market: {reason}", field="name")
    return policy
