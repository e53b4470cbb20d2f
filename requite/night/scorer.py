"""A team's own like model, as code."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from requite.errors import InvalidInput
from requite.model.arrays import Chances, Ints
from requite.model.settings import MarketSettings
from requite.model.snapshot import Snapshot
from requite.plugins import PlugIns
from requite.policies.pairs import Side

_ROWS_PER_CALL = 2**20  # bounds the memory of whatever a scorer builds for each row

Ask = Callable[[Snapshot, Ints, Ints], Chances]
"""A scorer's chances for these viewers and profiles. It raises `ScorerFailed` if there are none."""


class Scorer:
    """The base of a like model of your own: give it a `like_chances` method.

    It values every pair that has no posted chance, and chooses the potentials of a market from
    preferences. If it fails, the built-in model takes over for that run, which warns of it.

    >>> import requite
    >>> class NearInAge(requite.Scorer):
    ...     def like_chances(self, viewer, profile):
    ...         return 0.8 ** abs(viewer.age - profile.age)
    >>> market = requite.Market({"batch_size": 1}, scorer=NearInAge())
    >>> market.add_users([
    ...     {"id": "ann", "gender": "f", "seeking": "m", "age": 40},
    ...     {"id": "bob", "gender": "m", "seeking": "f", "age": 39},
    ...     {"id": "cy", "gender": "m", "seeking": "f", "age": 45},
    ... ])
    >>> run = market.plan()
    >>> market.batches(["ann"])
    {'ann': ['bob']}
    """

    def like_chances(self, viewer: Side, profile: Side) -> ArrayLike:
        """For each row, the chance that the viewer likes the profile, before the history effect.

        It is called several times a night, each time with up to a million rows.
        """
        raise NotImplementedError(f"{type(self).__name__} has no `like_chances` method")


class ScorerFailed(InvalidInput):
    """The message is a clause that begins with "the scorer"."""


_PLUG_INS = PlugIns("scorer", "requite.scorers", Scorer, "requite.Scorer")


class OwnScorer(str):
    """The name of a scorer that is not installed: an instance, or a class as `module:Class`.

    It goes wherever a market's settings go. Only Python code and the command line can make one.
    What comes over HTTP, from the database or from market.json is plain text, and so can never
    cause an import.
    """

    instance: Scorer | None = None

    @classmethod
    def of(cls, instance: Scorer) -> Self:
        name = cls(type(instance).__name__)
        name.instance = instance
        return name


def with_scorer(settings: MarketSettings, given: Scorer | str | None) -> MarketSettings:
    """With the scorer that a programmer gives, if any. Otherwise the settings' own must exist."""
    if given is None:
        name = settings.scorer
    elif isinstance(given, Scorer):
        name = OwnScorer.of(given)
    elif isinstance(given, str):
        name = OwnScorer(given) if ":" in given else given
    else:
        hint = f": write {given.__name__}()" if isinstance(given, type) else ""
        cause = f"a scorer is a name or an instance of Scorer, not {given!r:.60}{hint}"
        raise InvalidInput(cause, field="scorer")
    if name is not None:
        scorer_class(name)
    return settings.model_copy(update={"scorer": name})


@cache
def installed_scorers() -> dict[str, type[Scorer]]:
    return _PLUG_INS.installed()


def scorer_class(name: str) -> type[Scorer]:
    if isinstance(name, OwnScorer):
        return _PLUG_INS.imported(name) if name.instance is None else type(name.instance)
    if name not in installed_scorers():
        known = ", ".join(installed_scorers()) or "none"
        cause = f"{name!r} is not installed (the entry-point group {_PLUG_INS.group} has {known})"
        raise InvalidInput(f"scorer: {cause}", field="scorer")
    return installed_scorers()[name]


def asking(name: str) -> Ask:
    """In this process. The scorer is made at the first question, and then kept."""

    @cache
    def scorer() -> Scorer:
        instance = name.instance if isinstance(name, OwnScorer) else None
        return scorer_class(name)() if instance is None else instance

    return partial(_ask, scorer)


def _ask(scorer: Callable[[], Scorer], snapshot: Snapshot, viewer: Ints, profile: Ints) -> Chances:
    chances = np.empty(len(viewer), np.float32)
    for start in range(0, len(viewer), _ROWS_PER_CALL):
        rows = slice(start, start + _ROWS_PER_CALL)
        sides = Side(snapshot, viewer[rows]), Side(snapshot, profile[rows])
        try:
            given = np.asarray(scorer().like_chances(*sides), np.float64)
        except Exception as error:
            cause = str(error).strip().partition("\n")[0][:300]
            raise ScorerFailed(f"the scorer failed with {type(error).__name__}: {cause}") from error
        chances[rows] = _checked(given, len(viewer[rows]))
    return chances


def _checked(given: Any, count: int) -> Any:
    if given.shape not in ((count,), (count, 1)):
        raise ScorerFailed(f"the scorer gave the shape {given.shape} for {count:,} rows")
    if missing := int(np.isnan(given).sum()):
        raise ScorerFailed(f"the scorer gave NaN for {missing:,} of {count:,} rows")
    if outside := int(((given < 0) | (given > 1)).sum()):
        raise ScorerFailed(
            f"the scorer gave no chance from 0 to 1 for {outside:,} of {count:,} rows"
        )
    return given.ravel()
