"""From a market's state to what a policy sees: the step that every way of planning shares."""

from dataclasses import dataclass, replace

import numpy as np

from requite.attendance.fit import fit_attendance
from requite.likes.fit import refit
from requite.likes.model import LikeModel
from requite.likes.report import FitReport
from requite.likes.spam import Spam, evidence_limit, find_spam
from requite.likes.training import training_limit
from requite.model.arrays import Chances, Ints, locate
from requite.model.attendance import Attendance
from requite.model.batches import Batches, arrange
from requite.model.plan import Plan, Shows
from requite.model.snapshot import Snapshot
from requite.model.state import Backlog, Potentials, State
from requite.night.last_run import LastRun
from requite.night.priced import best_at_prices
from requite.night.withholding import withhold
from requite.preferences import accepts, compatible
from requite.preferences.top_up import Decided, top_up


@dataclass(frozen=True)
class Prepared:
    state: State  # with `added` and without `dropped`; its chances are still only the supplied
    snapshot: Snapshot
    backlog: Backlog  # with chances, and with the likes that the snapshot withholds tonight
    model: LikeModel | None
    fit: FitReport | None
    added: Potentials
    dropped: Potentials
    spam: Spam
    of_hidden: Batches  # hidden users are no part of the snapshot, but get batches all the same

    @property
    def planned(self) -> Ints:
        """Who gets a batch, be it empty."""
        return np.flatnonzero(self.state.active()).astype(np.int32)

    def left_by(self, plan: Plan) -> LastRun:
        return LastRun(self.model, self.snapshot.attendance, self.spam, plan.answer_prices)

    def batches(self, shows: Shows) -> Batches:
        """Everyone's, given the policy's shows."""
        both = Batches.joined([arrange(self.snapshot, shows), self.of_hidden])
        return both[np.argsort(both.viewer, kind="stable")]


def needs_like_model(state: State) -> bool:
    chances = (state.potentials.a_likes_b, state.potentials.b_likes_a, state.backlog.chance)
    return (
        state.settings.potentials == "preferences"
        or state.settings.history.gamma == "estimated"
        or any(np.isnan(column).any() for column in chances)
    )


def evaluations_needed(state: State) -> int:
    """How many of the market's latest evaluations `prepare` can use."""
    if needs_like_model(state):
        return training_limit(len(state.users))
    return evidence_limit(len(state.users)) if state.settings.horizon is None else 0


def _lacks_most_chances(state: State) -> bool:
    chances = (state.potentials.a_likes_b, state.potentials.b_likes_a, state.backlog.chance)
    return 2 * sum(int(np.isnan(column).sum()) for column in chances) > sum(map(len, chances))


def with_chances(state: State, model: LikeModel) -> State:
    """With the model's chances where none were supplied, and a number for γ."""

    def filled(supplied: Chances, viewer: Ints, profile: Ints) -> Chances:
        chances, missing = supplied.copy(), np.isnan(supplied)
        chances[missing] = model.chances(state.users, viewer[missing], profile[missing])
        return chances

    pairs, backlog, history = state.potentials, state.backlog, state.settings.history
    history = history.model_copy(update={"gamma": model.gamma(history)})
    return replace(
        state,
        settings=state.settings.model_copy(update={"history": history}),
        potentials=replace(
            pairs,
            a_likes_b=filled(pairs.a_likes_b, pairs.a, pairs.b),
            b_likes_a=filled(pairs.b_likes_a, pairs.b, pairs.a),
        ),
        backlog=replace(backlog, chance=filled(backlog.chance, backlog.viewer, backlog.profile)),
    )


def only_compatible(state: State) -> State:
    """Without the pairs that preferences rule out, in a market that goes by them."""
    if state.settings.potentials != "preferences":
        return state
    pairs, backlog = state.potentials, state.backlog
    return replace(
        state,
        potentials=pairs[compatible(state.users, pairs.a, pairs.b)],
        backlog=backlog[accepts(state.users, backlog.viewer, backlog.profile)],
    )


def prepare(state: State, last_run: LastRun | None, decided: Decided | None = None) -> Prepared:
    """Fit the models, top up the potentials, and take the next snapshot.

    The result depends on the arguments alone. `decided` stands in for `state.decided` where the
    state lacks old evaluations; it is called at most once, for the users being topped up.
    """
    last_model, last_spam = (last_run.model, last_run.spam) if last_run else (None, None)
    attendance = fit_attendance(state.activity, state.users.paused, state.period)
    model, fit = refit(state, last_model) if needs_like_model(state) else (None, None)
    added = dropped = Potentials.of()
    if model and state.settings.potentials == "preferences":
        may_be_here = state.active() & attendance.may_be_here
        standing = model.standings(state.users, among=may_be_here & ~state.users.hidden)
        added, dropped = top_up(state, decided or state.decided, may_be_here, standing)
        remaining = state.potentials[~locate(state.potentials.keys, dropped.keys)[0]]
        state = replace(state, potentials=remaining.plus(added))
    in_play = only_compatible(state)
    known = with_chances(in_play, model) if model else in_play
    has_no_end = state.settings.horizon is None
    spam = find_spam(state, last_spam) if has_no_end else Spam.unknown(len(state.users))
    snapshot = withhold(Snapshot.of(known, attendance), state.resting(), spam)
    if model:
        snapshot = replace(snapshot, chances_are_learnt=_lacks_most_chances(in_play))
    of_hidden = _batches_of_hidden(known, attendance, spam)
    return Prepared(state, snapshot, known.backlog, model, fit, added, dropped, spam, of_hidden)


def _batches_of_hidden(state: State, attendance: Attendance, spam: Spam) -> Batches:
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
    return best_at_prices(
        snapshot,
        snapshot.batch_size * hidden,
        answer_prices=np.zeros(len(hidden)),
        weights=np.ones(len(hidden)),
        resting=state.resting(),
        likes_everyone=spam.likes_everyone,
    )
