"""Vondrák's continuous greedy on the paper's submodular objective, with dependent rounding.

Backlogs are answered first. For the slots left, let F(x) be the expected worth of tomorrow's
inboxes when each opening is made with chance x. From x = 0, each step adds 1 / STEPS to every
opener's best openings, judged by like chance × what a sure like would add to the receiver's inbox.
"""

import numpy as np

from requite.model.arrays import Floats, Keys, place_in_group, uniforms
from requite.model.plan import Carry, Plan
from requite.model.settings import MarketSettings
from requite.model.snapshot import Snapshot
from requite.policies.base import Policy, Report
from requite.policies.paper.inbox import Inbox, gains_in
from requite.policies.paper.rounding import round_dependently, rounding_refusal
from requite.policies.shared.picking import Candidates, idle_slots, is_shown, take_best
from requite.solver.knapsack import descending_keys

STEPS = 40  # the method's error falls as 1 / STEPS, and each is a pass over all openings


class ContinuousGreedy(Policy):
    """Grows fractions of openings in small steps towards the most matches, then draws from them."""

    name = "continuous-greedy"

    @classmethod
    def refusal(cls, settings: MarketSettings) -> str | None:
        return rounding_refusal(settings)

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        a_likes, b_likes = snapshot.like_chances
        a_answers, b_answers = snapshot.answer_chances
        candidates = Candidates.scored(snapshot, a_likes, b_likes, snapshot.backlog_chances)
        openings, answers = candidates[: 2 * len(a_likes)], candidates[2 * len(a_likes) :]
        shows = take_best(snapshot, answers[answers.score > 0])
        if not snapshot.is_last_period:
            worth = np.concatenate([b_answers, a_answers], dtype=np.float64)
            useful = ~openings.follows & (openings.score * worth > 0)
            useful &= snapshot.batch_size[openings.profile] > 0
            openings, slots = openings[useful], idle_slots(snapshot, shows)
            waiting = answers[~is_shown(answers.viewer, answers.profile, shows)]
            shares = _ascend(snapshot, openings, worth[useful], waiting, slots)
            drawn = round_dependently(snapshot, openings.viewer, shares, slots.astype(np.float64))
            shows = take_best(snapshot, openings[drawn], shows)
        return self._uncertified(snapshot, shows)


def _ascend(
    snapshot: Snapshot, openings: Candidates, worth: Floats, waiting: Candidates, slots: Keys
) -> Floats:
    """Each step adds a little of every opener's best openings, given the shares so far."""
    inboxes = [Inbox(size) for size in snapshot.batch_size.tolist()]
    for viewer, chance in zip(waiting.viewer.tolist(), waiting.score.tolist(), strict=True):
        inboxes[viewer].add(chance, 1.0)
    times_chosen = np.zeros(len(openings))
    by_lot = np.argsort(uniforms(snapshot.seed, snapshot.period, openings.keys))  # for the ties
    for _ in range(STEPS):
        gains = openings.score * gains_in(inboxes, openings.profile, worth)
        order = by_lot[np.argsort(descending_keys(openings.viewer, gains)[by_lot], kind="stable")]
        opener = openings.viewer[order]
        for at in order[place_in_group(opener) < slots[opener]].tolist():
            inbox, step = inboxes[openings.profile[at]], openings.score.item(at) / STEPS
            if times_chosen[at]:
                inbox.remove(worth.item(at), times_chosen.item(at) * step)
            times_chosen[at] += 1
            inbox.add(worth.item(at), times_chosen.item(at) * step)
    return times_chosen / STEPS
