"""Synthetic markets with supplied chances: like the paper's private data, or like a swipe app."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import betaincinv, expit, logit, ndtr, ndtri

from requite.errors import InvalidInput
from requite.files.folder import Decisions, MarketFolder
from requite.likes.model import LikeModel
from requite.likes.predictor import Predictor
from requite.model.arrays import Chances, Floats, Ints, arc_keys, split_keys
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from requite.model.state import Potentials
from requite.model.users import Users

USERS_AT_SCALE_1 = 2875
MAX_SCALE = 400
PAIRS_PER_WOMAN = 102

_MAX_PAIRS = 60_000_000
_MAX_DENSITY = 0.3
_RACES = (0.45, 0.25, 0.15, 0.1, 0.05)
_RELIGIONS = (0.4, 0.25, 0.2, 0.1, 0.05)
_EDUCATION = (0.2, 0.5, 0.3)
_PICKINESS = -0.62  # normal correlation of score and like rate: a rank correlation of −0.6


@dataclass(frozen=True)
class _Side:
    """Pairs of numbers are a mean and a standard deviation."""

    gender: str
    seeks: str
    count: int
    score: tuple[float, float]
    age: tuple[float, float]
    inches: tuple[float, float]
    like_rate: tuple[float, float]
    exposure_shape: float
    backlog: float


_WOMEN = _Side("woman", "man", 1682, (4.462, 2.30), (30, 5), (65, 2.7), (0.295, 0.205), 0.8, 0.120)
_MEN = _Side("man", "woman", 1193, (2.563, 1.52), (31, 5.5), (71, 2.9), (0.527, 0.173), 1.0, 0.029)


@dataclass(frozen=True)
class Recipe:
    women: _Side
    men: _Side
    pairs_per_woman: int
    batch_size: int = 3


PAPER = Recipe(_WOMEN, _MEN, PAIRS_PER_WOMAN)
# Two men to a woman, and like rates near what Tinder's users report of themselves. A batch is
# larger, so people need more potentials.
SWIPE = Recipe(
    replace(_WOMEN, count=949, like_rate=(0.08, 0.09)),
    replace(_MEN, count=1926, like_rate=(0.37, 0.22)),
    pairs_per_woman=500,
    batch_size=8,
)


def _beta_shapes(mean: float, deviation: float) -> tuple[float, float]:
    total = mean * (1 - mean) / deviation**2 - 1
    return mean * total, (1 - mean) * total


def _profiles(rng: Generator, side: _Side, count: int) -> dict[str, Profile]:
    columns = {
        "score": (10 * rng.beta(*_beta_shapes(*np.divide(side.score, 10)), count)).round(2),
        "age": np.clip(rng.normal(*side.age, count), 21, 55).round(),
        "height_cm": (rng.normal(*side.inches, count).round() * 2.54).round(1),
        "education": 1 + rng.choice(3, count, p=_EDUCATION),
        "race": np.char.add("race-", rng.choice(5, count, p=_RACES).astype(str)),
        "religion": np.char.add("religion-", rng.choice(5, count, p=_RELIGIONS).astype(str)),
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return {
        f"{side.gender[0]}{number}": Profile(
            gender=side.gender, seeking=[side.seeks], **dict(zip(columns, row, strict=True))
        )
        for number, row in enumerate(rows)
    }


def _pairs(rng: Generator, men: Ints, women: Ints, count: int) -> tuple[Ints, Ints]:
    """Distinct pairs whose ends are drawn by weight, so that some users have far more."""
    weights = [
        rng.gamma(side.exposure_shape, size=len(users)) + 0.02
        for side, users in ((_MEN, men), (_WOMEN, women))
    ]
    keys = np.zeros(0, np.int64)
    while missing := count - len(keys):
        his, hers = (
            np.repeat(users, rng.multinomial(missing, weight / weight.sum()))
            for users, weight in zip((men, women), weights, strict=True)
        )
        fresh = np.sort(arc_keys(his, rng.permutation(hers)))
        fresh = fresh[np.diff(fresh, prepend=-1) > 0]
        at = np.searchsorted(keys, fresh)
        is_new = at == np.searchsorted(keys, fresh, "right")
        keys = np.insert(keys, at[is_new], fresh[is_new])
    return split_keys(keys)


def _like_rates(rng: Generator, side: _Side, scores: Floats) -> Floats:
    standing = ndtri((scores.argsort().argsort() + 0.5) / len(scores))
    luck = np.sqrt(1 - _PICKINESS**2) * rng.normal(size=len(scores))
    rates = betaincinv(*_beta_shapes(*side.like_rate), ndtr(_PICKINESS * standing + luck))
    return np.clip(rates, 0.002, 0.998)


def _chances(users: Users, viewer: Ints, profile: Ints, like_rates: Floats) -> Chances:
    """The paper's logit, with the viewer effects that give each viewer their like rate."""
    model = LikeModel.prior(users, MarketSettings(use_race_and_religion=True))
    utility = logit(Predictor(model, users).chances(viewer, profile))
    index, size = viewer.astype(np.intp), len(users)
    wanted = like_rates * np.bincount(index, minlength=size)
    effects = logit(like_rates)
    for _ in range(6):
        chances = expit(utility + effects.astype(np.float32)[index])
        slope = np.bincount(index, chances * (1 - chances), size) + 1e-9
        effects += np.clip((wanted - np.bincount(index, chances, size)) / slope, -1.5, 1.5)
    return expit(utility + effects[index]).round(4).astype(np.float32)


def _backlog(rng: Generator, pairs: Potentials, men: int, women: int) -> Decisions:
    """Likes that wait for an answer at the start. The likelier a like, the likelier it is here."""
    by_men, by_women = round(_WOMEN.backlog * women), round(_MEN.backlog * men)
    tried = rng.choice(len(pairs), min(30 * (by_men + by_women), len(pairs)), replace=False)
    his, hers = pairs[tried[::2]], pairs[tried[1::2]]
    his = his[rng.random(len(his)) < his.a_likes_b][:by_men]
    hers = hers[rng.random(len(hers)) < hers.b_likes_a][:by_women]
    viewer, profile = np.concatenate([his.a, hers.b]), np.concatenate([his.b, hers.a])
    return Decisions.of(viewer, profile, np.ones(len(viewer))).ordered()


def check_scale(scale: float) -> None:
    if not 0 < scale <= MAX_SCALE:
        raise InvalidInput(f"the scale must be above 0 and at most {MAX_SCALE}", field="scale")


def generate(
    scale: float = 1.0, seed: int = 0, *, recipe: Recipe = PAPER, pairs_per_woman: int | None = None
) -> MarketFolder:
    """A market of 2,875 × `scale` users, whose chances follow the paper's coefficients."""
    check_scale(scale)
    woman_count, man_count = (
        max(round(side.count * scale), 1) for side in (recipe.women, recipe.men)
    )
    per_woman = recipe.pairs_per_woman if pairs_per_woman is None else pairs_per_woman
    pair_count = round(woman_count * min(per_woman, _MAX_DENSITY * man_count))
    if pair_count > _MAX_PAIRS:
        raise InvalidInput(f"that is {pair_count:,} pairs, over the limit of {_MAX_PAIRS:,}")
    rng = np.random.default_rng(seed)
    profiles = _profiles(rng, recipe.women, woman_count) | _profiles(rng, recipe.men, man_count)
    users = Users.from_profiles(profiles)
    # Men's ids sort first, so a man is the `a` of every pair.
    men, women = np.split(np.arange(len(users), dtype=np.int32), [man_count])
    a, b = _pairs(rng, men, women, pair_count)
    rates = np.concatenate(
        [
            _like_rates(rng, recipe.men, users.score[men]),
            _like_rates(rng, recipe.women, users.score[women]),
        ]
    )
    pairs = Potentials(a, b, _chances(users, a, b, rates), _chances(users, b, a, rates))
    backlog = _backlog(rng, pairs, man_count, woman_count)
    settings = MarketSettings(batch_size=recipe.batch_size)
    return MarketFolder(profiles, settings, potentials=pairs, evaluations=backlog)
