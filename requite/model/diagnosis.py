"""The warnings of a run: sentences that say what is wrong with a market, why, and what to do.

They are stored with the run, so they count users and never name one.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence, Set

import numpy as np

from requite.errors import InvalidInput
from requite.model.arrays import Bools, arc_keys, locate, pair_keys
from requite.model.attributes import BUILT_IN, Attributes
from requite.model.fields import visible
from requite.model.history import DEFAULT_GAMMA, History
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.model.state import State

_MANY = 0.2  # the share of empty batches at which they are the market's fault, and not bad luck
_SKIMS = 0.8  # people who read less than this share of their batch skim
_MOST_OF_A_KIND = 5  # genders are free text, so there may be thousands
_MOST_LISTED = 10  # names or values in one sentence
_CRUSHING_GAMMA = -1  # for each match or period: a week of them would divide the odds by 1,000

_SUPPLY_POTENTIALS = (
    'Supply the pairs that may meet, or set "potentials": "preferences" to have them drawn from '
    "what users seek"
)
_WIDEN_THE_MARKET = "The market needs more users, or wider limits"


def batch_warnings(state: State, snapshot: Snapshot, shows: Shows) -> list[str]:
    """`state` is the market's once the period's potentials have been drawn."""
    if len(shows):
        about_batches = list(_few_shows(state, snapshot, shows))
    else:
        about_batches = [f"Every batch in the plan is empty: {why_empty(state)}."]
    return [*about_batches, *_shuffled_for_skimmers(snapshot)]


def setting_warnings(state: State) -> list[str]:
    """Of what the app has set for the market and its users."""
    users = state.users
    sought: Counter[str] = Counter()
    for genders, count in zip(users.seeking_sets, np.bincount(users.seeking), strict=True):
        sought.update(dict.fromkeys(genders, int(count)))
    about_genders = gender_warnings(set(users.genders), sought, state.settings.initiators)
    return [
        *about_genders,
        *filter_warnings(users.attributes),
        *history_warnings(state.settings.history),
    ]


def history_warnings(history: History) -> Iterator[str]:
    """γ means something else under each effect, and a patch of the effect keeps the old one's."""
    if fault := _fault_of_gamma(history):
        yield (
            f"history.gamma is {history.strength:g}, which {fault}. If it is left over from "
            f"another effect, set it to null, which gives {history.effect!r} its usual "
            f"{DEFAULT_GAMMA[history.effect]:g}."
        )


def _fault_of_gamma(history: History) -> str | None:
    effect, gamma = history.effect, history.strength
    if effect == "none":
        return None
    if effect == "threshold":
        if gamma == 0:
            return "means that a user with one recent match likes nobody"
        return "is no whole number of matches" if gamma % 1 else None
    if gamma >= 0:
        return f"turns the effect {effect!r} {'around' if gamma else 'off'}"
    if gamma <= _CRUSHING_GAMMA and effect != "signaling":
        return "means that users soon like almost nobody"
    return None


def _shuffled_for_skimmers(snapshot: Snapshot) -> Iterator[str]:
    """Those who swipe nothing do not count, since no order would help them."""
    visits = snapshot.attendance.visit_chance * snapshot.habits.starts * ~snapshot.best_first
    served = float((visits * snapshot.batch_size).sum())
    read = float((visits * snapshot.habits.depth(snapshot.batch_size)).sum())
    if read < _SKIMS * served:
        yield (
            f"People read only {read / served:.0%} of a batch, and batches are shuffled, so the "
            'best profiles often lie beyond where they stop. Setting "order": "best_first" makes '
            "more matches, but those who have liked a user then tend to come early in their batch."
        )


def require_gender(gender: str | None, present: Sequence[str], field: str) -> None:
    """For trying a design: a slip would be reported as one that makes no difference."""
    if gender is not None and gender not in present:
        known = ", ".join(map(repr, present[:10])) or "no users"
        cause = f"nobody's gender is {gender!r}. The market has {known}"
        raise InvalidInput(f"{field}: {cause}", field=field)


def gender_warnings(
    present: Set[str], sought: Counter[str], initiators: str | None
) -> Iterator[str]:
    """Genders are compared exactly, so a slip in one leaves users without a batch."""
    spellings: dict[str, list[str]] = {}
    for gender in sorted(present | set(sought)):
        plain = unicodedata.normalize("NFKC", visible(gender)).casefold().strip(" .")
        spellings.setdefault(plain, []).append(repr(gender))
    for alike in [alike for alike in spellings.values() if len(alike) > 1][:_MOST_OF_A_KIND]:
        yield (
            f"{' and '.join(alike[:_MOST_OF_A_KIND])} count as different genders: they are "
            "compared exactly. Spell each in one way."
        )
    choices = ", ".join(map(repr, sorted(present)[:10]))
    absent = sorted(sought.keys() - present, key=lambda gender: (-sought[gender], gender))
    for gender in absent[:_MOST_OF_A_KIND]:
        yield (
            f"Nobody's gender is {gender!r}, which is sought by {sought[gender]:,} of the users. "
            "In `seeking`, list genders one by one, spelt as in `gender`: "
            f"the market has {choices}."
        )
    if initiators is not None and present and initiators not in present:
        yield (
            f"The setting initiators is {initiators!r}, which is nobody's gender, so it has no "
            f"effect. Clear it, or set it to one that the market has: {choices}."
        )


def filter_warnings(attributes: Attributes) -> list[str]:
    """Names and values are compared exactly, so a slip in one changes who may meet."""
    traits = attributes.traits
    holders = np.bincount(attributes.judged.traits, minlength=len(traits))
    askers = np.bincount(attributes.wanted.traits, minlength=len(traits))
    present: dict[str, list[str]] = {}
    for trait in np.argsort(-holders, kind="stable")[: np.count_nonzero(holders)]:
        present.setdefault(traits[trait][0], []).append(traits[trait][1])
    absent: dict[str, list[str]] = {}
    for trait in np.argsort(-askers, kind="stable")[: np.count_nonzero(askers)]:
        if not holders[trait]:
            absent.setdefault(traits[trait][0], []).append(traits[trait][1])
    warnings = [
        f"Filters on {name!r} ask for {_some(values)}, which nobody has. Values are compared "
        f"exactly: the market has {_some(present[name])}."
        for name, values in absent.items()
        if name in present
    ]
    if unknown := [name for name in absent if name not in present]:
        warnings.insert(
            0,
            f"Nobody has the attribute {_some(unknown)}, so filters on that rule nobody out. They "
            f"take names from `attributes`, spelt exactly, and the fields {', '.join(BUILT_IN)}. "
            "Age, height and distance have limits of their own.",
        )
    return warnings[:_MOST_OF_A_KIND]


def _some(texts: Sequence[str]) -> str:
    more = len(texts) - _MOST_LISTED
    return ", ".join(map(repr, texts[:_MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "")


def _few_shows(state: State, snapshot: Snapshot, shows: Shows) -> Iterator[str]:
    """Users who have probably left do not count, nor do those whom the design tells to wait."""
    is_supplied = state.settings.potentials == "supplied"
    cure = _SUPPLY_POTENTIALS if is_supplied else _WIDEN_THE_MARKET
    if not len(snapshot.potentials):
        yield f"Nobody has potentials, so batches hold only likes that wait for an answer. {cure}."
    expected = (snapshot.batch_size > 0) & snapshot.attendance.may_be_here
    empty = expected.copy()
    empty[shows.viewer] = False
    enough_to_warn = max(_MANY * expected.sum(), 1)
    if empty.sum() < enough_to_warn:
        return

    alone = empty.copy()
    for users in (snapshot.potentials.a, snapshot.potentials.b, snapshot.backlog.viewer):
        alone[users] = False
    passed_over = _could_see_someone(snapshot, shows, among=empty & ~alone)
    if (count := alone.sum() + passed_over.sum()) < enough_to_warn:
        return
    sentences = [f"{count:,} of {expected.sum():,} users have an empty batch."]
    if alone.any():
        sentences.append(f"No potentials are left for {alone.sum():,} of them. {cure}.")
    if passed_over.any():
        sentences.append(
            f"The policy chose nothing for {passed_over.sum():,} who have potentials. Check that "
            "their chances are above 0, and turn on the option `fill` or switch the policy."
        )
    yield " ".join(sentences)


def _could_see_someone(snapshot: Snapshot, shows: Shows, among: Bools) -> Bools:
    """Those for whom the market's design allows a show beside the planned ones."""
    could = np.zeros_like(among)
    could[snapshot.backlog.viewer] = True
    pairs = snapshot.potentials
    for viewer, profile in ((pairs.a, pairs.b), (pairs.b, pairs.a)):
        theirs = among[viewer]
        viewer, profile = viewer[theirs], profile[theirs]
        allowed = snapshot.may_open(viewer, profile)
        viewer, profile = viewer[allowed], profile[allowed]
        if not snapshot.simultaneous:
            viewer = viewer[~locate(arc_keys(profile, viewer), np.sort(shows.keys))[0]]
        could[viewer] = True
    return could & among


def why_empty(state: State) -> str:
    """The cause and the cure, for a plan that shows nobody anything."""
    users, active = state.users, state.active() & ~state.users.hidden
    if len(users) < 2:
        return "the market has fewer than two users, so nobody has potentials. Add users"
    if active.sum() < 2:
        return (
            f"{(~active).sum():,} of the {len(users):,} users are paused, hidden or idle. "
            "End their pauses, or raise `idle_periods`"
        )
    one = np.concatenate([state.potentials.a, state.backlog.viewer])
    other = np.concatenate([state.potentials.b, state.backlog.profile])
    if not len(one):
        return _why_no_potentials(state)
    blocked = locate(pair_keys(one, other), state.blocked)[0]
    away = ~blocked & ~(active[one] & active[other])
    if (blocked | away).all():
        return (
            f"no pair is open: {blocked.sum():,} are blocked, and {away.sum():,} have a user who "
            "is paused, hidden or idle. The market needs more users or potentials"
        )
    return (
        f"{np.count_nonzero(~blocked & ~away):,} pairs are open, but the policy found none worth "
        "showing. Check that their chances are above 0, and that the design leaves a period to "
        "answer in"
    )


def _why_no_potentials(state: State) -> str:
    if state.settings.potentials == "supplied":
        if len(state.evaluations):
            return (
                "nobody has potentials, for every pair has already been evaluated. "
                f"{_SUPPLY_POTENTIALS}"
            )
        return f"potentials are to be supplied, and there are none. {_SUPPLY_POTENTIALS}"
    users, active = state.users, state.active()
    kinds = Counter(zip(users.gender[active].tolist(), users.seeking[active].tolist(), strict=True))
    wishes: Counter[tuple[str, str]] = Counter()
    for (gender, seeking), count in kinds.items():
        wishes.update({(users.genders[gender], one): count for one in users.seeking_sets[seeking]})
    # Within one gender, it takes two users with the wish.
    if not any(wishes[sought, own] > (sought == own) for own, sought in wishes):
        return (
            "no two users seek each other's gender, so nobody has potentials. Genders are "
            "compared exactly: spell them alike in `gender` and `seeking`"
        )
    limits = (
        users.min_age,
        users.max_age,
        users.min_height_cm,
        users.max_height_cm,
        users.max_distance_km,
    )
    causes = {
        "what users seek": True,
        "the limits on age, height or distance": not np.isnan(limits).all(),
        "filters": len(users.attributes.wanted.traits),
        "blocks": len(state.blocked),
        "past evaluations": len(state.evaluations),
        "pauses": not active.all(),
    }
    found = " and ".join(cause for cause, is_there in causes.items() if is_there)
    return f"nobody has potentials, for no pair is left by {found}. {_WIDEN_THE_MARKET}"
