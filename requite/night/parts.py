"""A night in parts: what is learnt before them, and how their results are joined.

Each user belongs to one part, which draws their pairs and makes their short list. A pair across a
border is in both of its users' parts, where the other is a *guest*: someone who is valued at the
prices that their own part last gave them, and is not planned for. A whole night is one part.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from requite.attendance.fit import fit_attendance
from requite.likes.fit import refit
from requite.likes.model import LikeModel
from requite.likes.report import FitReport
from requite.likes.spam import Spam, find_spam
from requite.likes.warnings import mixed_vectors
from requite.model.arrays import Ints
from requite.model.batches import Batches, describe
from requite.model.diagnosis import setting_warnings
from requite.model.plan import Carry, Plan
from requite.model.rows import Rows
from requite.model.state import State
from requite.model.summary import Sizes, summarise
from requite.night.chances import Scoring
from requite.night.last_run import LastRun
from requite.night.period import Prepared
from requite.night.promoting import BoostEffect
from requite.night.publication import Publication
from requite.night.scorer import Ask

POLICY = "policy"  # the name of the policy's carry, beside those of a `LastRun`
# Yesterday's prices serve for a few guests. A part in which more of the pairs cross is planned a
# second time, at the prices that the other parts have just found.
_MOST_CROSSING = 0.15


class Lessons(NamedTuple):
    """What only the whole market can teach."""

    model: LikeModel
    spam: Spam
    fit: FitReport | None
    warnings: list[str]


def learn(state: State, last_run: LastRun, ask: Ask | None) -> Lessons:
    """From a state that needs no pairs."""
    scoring = None
    if ask:
        attendance = fit_attendance(state.activity, state.users.paused, state.period)
        scoring = Scoring(ask, state, attendance)
    model, fit = refit(state, last_run.model, scoring)
    spam = find_spam(state, last_run.spam, is_priced=last_run.answer_prices is not None)
    warnings = [*mixed_vectors(state), *setting_warnings(state)]
    return Lessons(model, spam, fit, warnings)


@dataclass(frozen=True)
class BatchSizes(Rows):
    """Those who get a batch from the run, be it empty, and not a short list."""

    user: Ints
    batch_size: Ints


@dataclass(frozen=True)
class NightResult:
    """What some users' night comes to, but for their short lists. Ranks are the whole market's."""

    users: Ints
    carries: dict[str, Carry]  # with a value for each of the `users`
    planned: Batches  # the batches of a day on which nothing happens
    batches: Batches  # those that are served as planned
    places: BatchSizes
    sizes: Sizes
    boosts: BoostEffect
    objective: float
    bound: float | None
    fallback: str | None
    warnings: list[str]

    @property
    def summary(self) -> dict[str, float]:
        return summarise(self.sizes, self.planned) | self.boosts._asdict()


def result_of(
    prepared: Prepared, plan: Plan, published: Publication, ranks: Ints, fallback: str | None
) -> NightResult:
    """`ranks` has the market's rank of each user in the part's state."""
    snapshot = prepared.snapshot
    own = ~snapshot.guests

    def of_own(carry: Carry) -> Carry:
        return replace(carry, users={name: values[own] for name, values in carry.users.items()})

    carries = prepared.left_by(plan).to_carries() | {POLICY: plan.carry}
    with_batch = published.with_batch
    return NightResult(
        users=ranks[own],
        carries={name: of_own(carry) for name, carry in carries.items()},
        planned=describe(snapshot, plan.shows[own[plan.shows.viewer]]).moved(ranks),
        batches=published.batches.moved(ranks),
        places=BatchSizes(ranks[with_batch], prepared.state.batch_sizes()[with_batch]),
        sizes=Sizes.of(snapshot),
        boosts=published.boosts,
        objective=plan.objective,
        bound=plan.bound,
        fallback=fallback,
        warnings=prepared.warnings(plan),
    )


def needs_tonights_prices(prepared: Prepared, plan: Plan) -> bool:
    """Whether a part is to be planned again, once every part has been."""
    guests, pairs = prepared.snapshot.guests, prepared.snapshot.potentials
    crossing = int(np.count_nonzero(guests[pairs.a] | guests[pairs.b])) / 2  # each is in two parts
    return plan.answer_prices is not None and crossing > _MOST_CROSSING * (len(pairs) - crossing)


def joined(results: Sequence[NightResult], user_count: int) -> NightResult:
    """The market's, from its parts'. A user who is in none of them has NaN in the carries."""
    if len(results) == 1 and len(results[0].users) == user_count:
        return results[0]
    names = dict.fromkeys(name for result in results for name in result.carries)
    batches = Batches.joined([result.batches for result in results])
    bounds = [result.bound for result in results if result.bound is not None]
    fallbacks = _told_once([[result.fallback] if result.fallback else [] for result in results])
    return NightResult(
        users=np.arange(user_count, dtype=np.int32),
        carries={name: _joined_carry(results, name, user_count) for name in names},
        planned=Batches.joined([result.planned for result in results]),
        batches=batches[np.argsort(batches.viewer, kind="stable")],
        places=BatchSizes.joined([result.places for result in results]).ordered(),
        sizes=Sizes._make(_totals(result.sizes for result in results)),
        boosts=BoostEffect._make(_totals(result.boosts for result in results)),
        objective=sum(result.objective for result in results),
        bound=sum(bounds) if len(bounds) == len(results) else None,
        fallback=". ".join(fallbacks) or None,
        warnings=list(_told_once([result.warnings for result in results])),
    )


def _totals(rows: Iterable[tuple[float, ...]]) -> Iterator[float]:
    return map(sum, zip(*rows, strict=True))


def _joined_carry(results: Sequence[NightResult], name: str, user_count: int) -> Carry:
    """Its numbers are the same in every part, and no policy that is split carries pairs."""
    whole = Carry()
    for result in results:
        carry = result.carries.get(name, Carry())
        whole.numbers.update(carry.numbers)
        for entry, values in carry.users.items():
            if entry not in whole.users:
                whole.users[entry] = np.full(user_count, np.nan)
            whole.users[entry][result.users] = values
    return whole


def _told_once(by_part: list[list[str]]) -> Iterator[str]:
    """Sentences that differ only in their figures are given once, as the first part has them."""
    alike: dict[str, list[tuple[int, str]]] = {}
    for part, sentences in enumerate(by_part, 1):
        for sentence in sentences:
            alike.setdefault(re.sub(r"[\d,.]+", "", sentence), []).append((part, sentence))
    for (part, sentence), *others in alike.values():
        likewise = f", and likewise in {len(others)} more" if others else ""
        yield f"In part {part} of {len(by_part)}{likewise}: {sentence}"
