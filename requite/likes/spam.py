"""Which accounts like everyone, whoever they are shown.

A long run of likes proves little: people differ in how freely they like, and the planner shows them
the profiles that they are likeliest to like. So each user's latest swipes are weighed under two
accounts of them:

    ordinary   they like a profile with the chance  expit(its likeability + their generosity)
    spam       they like any profile with the chance 0.98

A profile's likeability is the logit of the share of other people who liked it. Generosity is
normal, and its spread within each gender is learnt from the market by expectation maximisation, as
is the share of spam. Supplied chances play no part, since an app's own model soon learns to expect
a spammer's likes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit

from requite.likes.training import newest, without_bare_likes
from requite.model.arrays import Bools, Floats, Ints, place_in_group
from requite.model.plan import Carry
from requite.model.state import Evaluations, State

SWIPES_JUDGED = 30  # a user's latest, so that someone who starts or stops is soon seen to
# The chance of spam from which an account counts as such. It need not be higher, since someone who
# is taken for spam by mistake is still shown, and is cleared by two dislikes.
SURE = 0.8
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

    @classmethod
    def unknown(cls, count: int) -> Self:
        return cls(*np.zeros((4, count)))

    @property
    def likes_everyone(self) -> Bools:
        return self.chance >= SURE

    def to_carry(self) -> Carry:
        return Carry(users=dict(vars(self)))

    @classmethod
    def from_carry(cls, carry: Carry, count: int) -> Self:
        none = vars(cls.unknown(count))
        return cls(**{name: np.nan_to_num(carry.users.get(name, none[name])) for name in none})


def evidence_limit(user_count: int) -> int:
    """How many of a market's latest evaluations are looked at. Never more than a fit uses."""
    return min(max(SWIPES_JUDGED * user_count, 20_000), 4_000_000)


def find_spam(state: State, previous: Spam | None = None) -> Spam:
    """An account that was found before stays so until it has disliked twice in its latest swipes.

    Or a run of likeable profiles would clear it, and it would collect on all its waiting likes.
    """
    count, gender = len(state.users), state.users.gender
    log = without_bare_likes(newest(state, evidence_limit(count)))
    if not len(log):
        return Spam.unknown(count)
    likeability = _likeability(log, gender)
    latest = np.argsort(
        log.viewer.astype(np.int64) << 32 | state.period - log.period, kind="stable"
    )
    latest = latest[place_in_group(log.viewer[latest]) < SWIPES_JUDGED]
    log, likeability = log[latest], likeability[latest]

    swipes, likes, usual_likes = (
        np.bincount(log.viewer, weights, count).astype(np.float64)
        for weights in (None, log.liked, expit(likeability))
    )
    if_spam = _SPAM_LIKE_CHANCE**likes * (1 - _SPAM_LIKE_CHANCE) ** (swipes - likes)
    if_ordinary = _likelihoods(log, likeability, count)
    chance = np.zeros(count)
    for one in np.unique(gender[swipes > 0]):
        users = np.flatnonzero((gender == one) & (swipes > 0))
        chance[users] = _chances_of_spam(if_ordinary[users], if_spam[users])
    if previous:
        stays = previous.likes_everyone & (swipes - likes < 2)
        chance[stays] = np.maximum(chance, previous.chance)[stays]
    return Spam(chance, swipes, likes, usual_likes)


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
