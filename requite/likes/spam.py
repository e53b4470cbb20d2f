"""Who likes far more freely than others of their gender, and which accounts like everyone.

Whoever likes a free liker has a match with them, so a planner would show them to everyone. Each
user therefore has a *restraint*, and is shown at most 1 / restraint times as often as the average
user of their gender. Where their rate of likes exceeds the usual by x, or by z standard deviations,

    restraint = min(2 · (z − z₀), ⅔ + 2x), kept between 0 and 2

Most people have none. Someone who stands out may be shown 1½ times as often as the average, and
less the more they like, down to half.

The operator is told of the accounts that like everyone. A long run of likes proves little: people
differ in how freely they like, and the planner shows them the profiles that they are likeliest to
like. So each user's latest swipes are weighed under two accounts of them:

    ordinary   they like a profile with the chance  expit(its likeability + their generosity)
    spam       they like any profile with the chance 0.98

A profile's likeability is the logit of the share of other people who liked it. Generosity is
normal, and its spread within each gender is learnt from the market by expectation maximisation, as
is the share of spam. Supplied chances play no part in that, since an app's own model soon learns to
expect a spammer's likes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit, ndtri

from requite.likes.training import newest, without_bare_likes
from requite.model.arrays import Bools, Floats, Ints, Keys, arc_keys, place_in_group
from requite.model.plan import Carry
from requite.model.state import LIVE, Evaluations, Potentials, State

SWIPES_JUDGED = 30  # a user's latest, so that someone who starts or stops is soon seen to
# The chance of spam from which an account counts as such. It need not be higher, since someone who
# is taken for spam by mistake is still shown, and is soon cleared.
SURE = 0.8
_DISLIKES_THAT_CLEAR = 2
# z₀. A policy that prices slots spreads its shows already, and needs the honest free likers:
# from 2, restraint would cost it up to 0.7% of its matches. Any other sends everyone to the freest.
_FREE_DEVIATIONS_IF_PRICED, _FREE_DEVIATIONS = 2.5, 1.5
_MILD_RESTRAINT, _MOST_RESTRAINT = 2 / 3, 2
_LEAST_DEVIATION = 0.02  # of the rate of likes, where nearly all users are alike
_RATES_OF_PRIOR = 5  # a user starts from the usual rate, worth this many swipes or chances
_SPAM_LIKE_CHANCE = 0.98
_SWIPES_OF_PRIOR = 3  # a profile starts from the usual rate of likes, worth this many swipes
# Until a market shows its own, worth this many users:
_USUAL_SPREAD, _USUAL_SPAM_SHARE, _USERS_OF_PRIOR = 1.2, 0.005, 20
_LEAST_SPREAD = 0.5  # the steps of the grid below, which could not resolve a smaller one
_FIRST_SPAM_SHARE, _EM_STEPS = 0.1, 40
_USERS_TO_LEARN_FROM = 5000  # of a gender: enough for two numbers
_GENEROSITY = np.arange(-6, 6.5, 0.5)
_LIKEABILITY = np.arange(-5, 5.25, 0.25)


@dataclass(frozen=True)
class Spam:
    """One value for each user."""

    chance: Floats  # that the account likes everyone
    swipes: Floats  # how many were judged
    likes: Floats  # among those
    usual_likes: Floats  # how many of those profiles a typical user would have liked
    restraint: Floats

    @classmethod
    def unknown(cls, count: int) -> Self:
        return cls(*np.zeros((5, count)))

    @property
    def likes_everyone(self) -> Bools:
        return self.chance >= SURE

    @property
    def comes_last(self) -> Bools:
        """Who gets only places that would stay empty by day, where no quota is counted."""
        return self.restraint >= 1

    def to_carry(self) -> Carry:
        return Carry(users=dict(vars(self)))

    @classmethod
    def from_carry(cls, carry: Carry, count: int) -> Self:
        none = vars(cls.unknown(count))
        return cls(**{name: np.nan_to_num(carry.users.get(name, none[name])) for name in none})


def evidence_limit(user_count: int) -> int:
    """How many of a market's latest evaluations are looked at. Never more than a fit uses."""
    return min(max(SWIPES_JUDGED * user_count, 20_000), 4_000_000)


def find_spam(state: State, previous: Spam | None = None, *, is_priced: bool = False) -> Spam:
    """An account that was found before stays so until it has disliked twice in its latest swipes.

    Or a run of likeable profiles would clear it, and it would collect on all its waiting likes.
    The market `is_priced` if its policy puts a price on each user's slots.
    """
    count, gender = len(state.users), state.users.gender
    log = without_bare_likes(newest(state, evidence_limit(int(state.active().sum()))))
    if not len(log):
        return Spam.unknown(count)
    latest = np.argsort(arc_keys(log.viewer, state.period - log.period), kind="stable")
    latest = latest[place_in_group(log.viewer[latest]) < SWIPES_JUDGED]
    # A period's swipes are in no known order, so some counts take in the whole of those periods.
    since = np.full(count, state.period)
    np.minimum.at(since, log.viewer[latest], log.period[latest])
    lately = log[log.period >= since[log.viewer]]
    log, likeability = log[latest], _likeability(log, gender)[latest]

    swipes, likes, usual_likes = (
        np.bincount(log.viewer, weights, count).astype(np.float64)
        for weights in (None, log.liked, expit(likeability))
    )
    if_spam = _SPAM_LIKE_CHANCE**likes * (1 - _SPAM_LIKE_CHANCE) ** (swipes - likes)
    if_ordinary = _likelihoods(log, likeability, count)
    sent_in_a_period = _likes_sent(lately, count) / (state.period - since + 1)
    # Each is a way into more batches: to like more of the profiles that one sees, to be expected to
    # like back, and to like more people than a batch holds.
    rates = (
        (likes - usual_likes) / (swipes + _RATES_OF_PRIOR),
        _rates_foretold(state.potentials, gender),
        np.maximum(sent_in_a_period / state.batch_sizes(), 1),
    )
    free = _FREE_DEVIATIONS_IF_PRICED if is_priced else _FREE_DEVIATIONS
    chance, restraint = np.zeros((2, count))
    for one in np.unique(gender[swipes > 0]):
        users = np.flatnonzero((gender == one) & (swipes > 0))
        chance[users] = _chances_of_spam(if_ordinary[users], if_spam[users])
        restraint[users] = np.max([_restraint(rate[users], free) for rate in rates], axis=0)
    if previous:
        chance = np.maximum(chance, previous.chance * previous.likes_everyone)
    chance[np.bincount(lately.viewer, ~lately.liked, count) >= _DISLIKES_THAT_CLEAR] = 0
    restraint[chance >= SURE] = _MOST_RESTRAINT
    return Spam(chance, swipes, likes, usual_likes, restraint)


def in_part(spam: Spam, state: State, guests: Bools, previous: Spam, *, is_priced: bool) -> Spam:
    """`spam` was found without the pairs, whose chances one part of a night now adds.

    A guest's pairs are mostly elsewhere, so for them the last run's restraint stands in.
    """
    gender, restraint = state.users.gender, previous.restraint * guests
    rates, is_judged = _rates_foretold(state.potentials, gender), (spam.swipes > 0) & ~guests
    free = _FREE_DEVIATIONS_IF_PRICED if is_priced else _FREE_DEVIATIONS
    for one in np.unique(gender[is_judged]):
        users = np.flatnonzero((gender == one) & is_judged)
        restraint[users] = _restraint(rates[users], free)
    return replace(spam, restraint=np.maximum(spam.restraint, restraint))


def _likes_sent(log: Evaluations, count: int) -> Keys:
    """By each user. An answer puts them into no batch, and imported likes came at another pace."""
    return np.bincount(log.viewer[log.liked & ~log.answer & (log.imported_in == LIVE)], None, count)


def _rates_foretold(pairs: Potentials, gender: Ints) -> Floats:
    """Each user's mean chance of liking a potential, as a logit scaled to the slope of a chance.

    As plain chances, those of a choosy gender have a long tail, which would all stand out.
    """
    total, known = np.zeros((2, len(gender)))
    for viewer, chances in ((pairs.a, pairs.a_likes_b), (pairs.b, pairs.b_likes_a)):
        total += np.bincount(viewer, np.nan_to_num(chances), len(gender))
        known += np.bincount(viewer, ~np.isnan(chances), len(gender))
    usual = ((np.bincount(gender, total) + 1) / (np.bincount(gender, known) + 2))[gender]
    return logit((total + _RATES_OF_PRIOR * usual) / (known + _RATES_OF_PRIOR)) / 4


def _restraint(rates: Floats, free_deviations: float) -> Floats:
    """The usual rate and its deviation are taken by medians, which the free likers hardly move."""
    excess = rates - np.median(rates)
    deviation = max(np.median(np.abs(excess)) / ndtri(0.75), _LEAST_DEVIATION)
    restraint = np.minimum(2 * (excess / deviation - free_deviations), _MILD_RESTRAINT + 2 * excess)
    return np.clip(restraint, 0, _MOST_RESTRAINT)


def _likeability(log: Evaluations, gender: Ints) -> Floats:
    """For each swipe, by what others made of its profile."""
    side = gender[log.viewer]
    usual = ((np.bincount(side, log.liked) + 1) / (np.bincount(side) + 2))[side]
    likes = np.bincount(log.profile, log.liked)[log.profile] - log.liked
    swipes = np.bincount(log.profile)[log.profile] - 1
    return logit((likes + _SWIPES_OF_PRIOR * usual) / (swipes + _SWIPES_OF_PRIOR))


def _likelihoods(log: Evaluations, likeability: Floats, count: int) -> Floats:
    """Of each user's swipes, were they ordinary: a column for each generosity of the grid."""
    step = _LIKEABILITY[1] - _LIKEABILITY[0]
    level = np.clip(np.rint((likeability - _LIKEABILITY[0]) / step), 0, len(_LIKEABILITY) - 1)
    kind = level.astype(np.intp) + len(_LIKEABILITY) * log.liked
    logits = _LIKEABILITY[:, None] + _GENEROSITY
    log_chances = np.log(expit(np.concatenate([-logits, logits])))  # of dislikes, then of likes
    swipes = csr_array((np.ones(len(log)), (log.viewer, kind)), (count, len(log_chances)))
    return np.exp(swipes @ log_chances)


def _chances_of_spam(if_ordinary: Floats, if_spam: Floats) -> Floats:
    """For the users of one gender."""

    def posterior(users: slice, spread: float, share: float) -> tuple[Floats, Floats]:
        """Each user's chance of being ordinary with each generosity, and of being spam."""
        prior = np.exp(-((_GENEROSITY / spread) ** 2) / 2)
        ordinary, spam = (
            (1 - share) * if_ordinary[users] * prior / prior.sum(),
            share * if_spam[users],
        )
        total = ordinary.sum(axis=1) + spam
        return ordinary / total[:, None], spam / total

    sample = slice(None, None, 1 + len(if_spam) // _USERS_TO_LEARN_FROM)
    # From a small share, a market with much spam would settle on a wide spread to explain it.
    spread, share = _USUAL_SPREAD, _FIRST_SPAM_SHARE
    for _ in range(_EM_STEPS):
        ordinary, spam = posterior(sample, spread, share)
        squares = (ordinary * _GENEROSITY**2).sum() + _USERS_OF_PRIOR * _USUAL_SPREAD**2
        spread = max(np.sqrt(squares / (ordinary.sum() + _USERS_OF_PRIOR)), _LEAST_SPREAD)
        share = (spam.sum() + _USERS_OF_PRIOR * _USUAL_SPAM_SHARE) / (len(spam) + _USERS_OF_PRIOR)
    return posterior(slice(None), spread, share)[1]
