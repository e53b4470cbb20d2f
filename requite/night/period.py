"""From a market's state to what a policy sees: the step that every way of planning shares."""

from dataclasses import dataclass, replace

import numpy as np

from requite.attendance.fit import fit_attendance
from requite.attendance.habits import Tally, fit_habits
from requite.day.visibility import in_sight
from requite.likes.fit import refit
from requite.likes.model import LikeModel
from requite.likes.report import FitReport
from requite.likes.spam import Spam, evidence_limit, find_spam, in_part
from requite.likes.training import newest, training_limit
from requite.likes.warnings import mixed_vectors, own_model_warnings
from requite.model.arrays import Bools, locate
from requite.model.attendance import Attendance
from requite.model.batches import Batches, arrange
from requite.model.diagnosis import batch_warnings, setting_warnings
from requite.model.plan import Plan
from requite.model.snapshot import Snapshot
from requite.model.state import Backlog, Potentials, State
from requite.model.taking_back import expire_passes
from requite.night.chances import Likes, Scoring, needs_like_model
from requite.night.exposure import Exposure
from requite.night.last_run import LastRun
from requite.night.priced import best_at_prices
from requite.night.scorer import Ask, asking
from requite.night.withholding import withhold
from requite.policies.shared.picking import shows_of
from requite.preferences.top_up import Decided, top_up


@dataclass(frozen=True)
class Part:
    """What makes a state one part of a split night, as `requite.night.parts` describes."""

    guests: Bools
    model: LikeModel  # tonight's, as is `spam`
    spam: Spam
    draws: bool = True  # not when it is planned a second time


@dataclass(frozen=True)
class Prepared:
    state: State  # with `added` and without `dropped`; its chances are still only the supplied
    snapshot: Snapshot
    backlog: Backlog  # with chances, and with the likes that the snapshot withholds tonight
    model: LikeModel | None
    fit: FitReport | None
    added: Potentials
    dropped: Potentials
    tally: Tally
    spam: Spam
    exposure: Exposure  # as the last run left it
    of_hidden: Batches  # hidden users are no part of the snapshot, but get batches all the same
    scorer_failure: str | None
    is_part: bool

    def warnings(self, plan: Plan) -> list[str]:
        """A part leaves out those that the night's `Lessons` have."""
        state = self.state
        about_night = [
            *own_model_warnings(state, self.model, self.scorer_failure),
            *batch_warnings(state, self.snapshot.of_own(), plan.shows),
        ]
        if self.is_part:
            return about_night
        return [*mixed_vectors(state), *about_night, *setting_warnings(state)]

    def fit_report(self) -> FitReport | None:
        """A market that posts all its chances needs no model, but learns how they compare."""
        if self.model:
            return self.fit
        log = newest(self.state, evaluations_needed(self.state))
        return refit(replace(self.state, evaluations=log), None)[1]

    def left_by(self, plan: Plan) -> LastRun:
        attendance, exposure = (
            self.snapshot.attendance,
            self.exposure.after(self.state, self.snapshot, plan),
        )
        return LastRun(self.model, attendance, self.tally, self.spam, plan.answer_prices, exposure)


def evaluations_needed(state: State) -> int:
    """How many of the market's latest evaluations `prepare` can use."""
    limit = training_limit if needs_like_model(state) else evidence_limit
    return limit(int(state.active().sum()))


def _lacks_most_chances(state: State) -> bool:
    chances = (state.potentials.a_likes_b, state.potentials.b_likes_a, state.backlog.chance)
    return 2 * sum(int(np.isnan(column).sum()) for column in chances) > sum(map(len, chances))


def prepare(
    state: State,
    last_run: LastRun | None,
    decided: Decided | None = None,
    ask: Ask | None = None,
    part: Part | None = None,
) -> Prepared:
    """Let passes expire, fit the models, top up the potentials, and take the next snapshot.

    The result depends on the arguments alone. `decided` stands in for `state.decided` where the
    state lacks old evaluations; it is called at most once, for the users being topped up. `ask`
    reaches the market's scorer, which otherwise runs in this process.
    """
    last_run = last_run or LastRun.from_carries(lambda name: None, len(state.users))
    state = expire_passes(state)
    attendance = fit_attendance(state.activity, state.users.paused, state.period)
    scorer, model, fit, likes = state.settings.scorer, None, None, None
    scoring = Scoring(ask or asking(scorer), state, attendance) if scorer else None
    guests = part.guests if part else np.zeros(len(state.users), bool)
    if needs_like_model(state):
        model, fit = (part.model, None) if part else refit(state, last_run.model, scoring)
        likes = Likes(state, model, scoring)
    added = dropped = Potentials.of()
    if likes and state.settings.potentials == "preferences" and (part is None or part.draws):
        may_be_here = state.active() & attendance.may_be_here
        added, dropped = top_up(state, decided or state.decided, may_be_here, likes, guests)
        remaining = state.potentials[~locate(state.potentials.keys, dropped.keys)[0]]
        state = replace(state, potentials=remaining.plus(added))
    in_play = in_sight(state)
    known = likes.given_to(in_play) if likes else in_play
    spam, tally, habits = Spam.unknown(len(state.users)), last_run.tally, None
    if state.settings.horizon is None:  # a market with an end is planned as the paper has it
        is_priced = last_run.answer_prices is not None
        if part:
            spam = in_part(part.spam, known, guests, last_run.spam, is_priced=is_priced)
        else:
            spam = find_spam(known, last_run.spam, is_priced=is_priced)
        tally = tally.after(in_play)
        habits = fit_habits(tally, state)
    snapshot = withhold(replace(Snapshot.of(known, attendance, habits), guests=guests), state, spam)
    if likes and _lacks_most_chances(in_play):
        snapshot = replace(snapshot, chances_are_learnt=True, answer_bonus=likes.answer_bonus)
    of_hidden = _batches_of_hidden(known, attendance, spam, guests)
    return Prepared(
        state,
        snapshot,
        known.backlog,
        model,
        fit,
        added,
        dropped,
        tally,
        spam,
        last_run.exposure,
        of_hidden,
        scorer_failure=str(scoring.failure) if scoring and scoring.failure else None,
        is_part=part is not None,
    )


def _batches_of_hidden(state: State, attendance: Attendance, spam: Spam, guests: Bools) -> Batches:
    """Their likes are held, so they take nobody's slots and pay no prices."""
    hidden, pairs, backlog = state.users.hidden, state.potentials, state.backlog
    if not hidden.any():
        return Batches.of()
    settings = state.settings
    if settings.simultaneous:  # others see those who see them, and nobody sees a hidden user
        settings = settings.model_copy(update={"initiators": None})
    theirs = replace(
        state,
        settings=settings,
        potentials=pairs[hidden[pairs.a] != hidden[pairs.b]],
        backlog=backlog[hidden[backlog.viewer] & ~hidden[backlog.profile]],
    )
    snapshot = Snapshot.of(theirs, attendance, among=state.active())
    best = best_at_prices(
        snapshot,
        snapshot.batch_size * (hidden & ~guests),
        resting=state.resting(),
        comes_last=spam.comes_last,
    )
    return arrange(snapshot, shows_of(best.viewer, best.profile), best.value)
