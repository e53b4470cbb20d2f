"""The program of dh-plus: today's slots, and one pool of each user's slots for later.

Its ways are DH-int's, with openings made later as well. Each is worth

    the chance of a match × (1 + both users' premiums) × the discount for its wait
"""

import numpy as np

from requite.model.arrays import Chances, Floats, Ints, locate, pair_keys
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.policies.paper.outlook import LaterMatches, LaterStage
from requite.policies.paper.programs import Kind, assemble, pools, way
from requite.policies.shared.picking import is_shown
from requite.policies.shared.premiums import LEAST_WORTH, MOST_WORTH
from requite.solver.program import NO_POOL, Program, Ways


def _weight(premium: Floats, one: Ints, other: Ints) -> Chances:
    """What a match of these two users is worth."""
    small = premium.astype(np.float32)
    return np.clip(1 + small[one] + small[other], LEAST_WORTH, MOST_WORTH)


def outlook_program(today: Snapshot, outlook: LaterStage) -> Program:
    """A show today is valued as if its viewer came by: if they do not, the pair is not lost."""
    later, (now, afterwards) = outlook.later, pools(today, 2)
    a, b, backlog = today.potentials.a, today.potentials.b, today.backlog
    here, login, discount = (
        chances.astype(np.float32)
        for chances in (outlook.here_chance, outlook.login_chance, outlook.answer_discount)
    )
    weight = _weight(outlook.premium_later, a, b)
    a_answers, b_answers = later.answer_chances
    if_a_likes = b_answers * weight * here[b] * discount[b] * today.may_open(a, b)
    if_b_likes = a_answers * weight * here[a] * discount[a] * today.may_open(b, a)

    a_likes, b_likes = today.shown_like_chances
    opened = [
        way(Kind.A_OPENS, a_likes * if_a_likes, now[a], afterwards[b], a_likes),
        way(Kind.B_OPENS, b_likes * if_b_likes, now[b], afterwards[a], b_likes),
    ]
    if today.simultaneous:
        both_come = login[a] * login[b]
        made = both_come + (1 - both_come) * discount[a] * discount[b]
        made *= here[a] * here[b] * a_likes * b_likes * _weight(outlook.premium_today, a, b)
        opened.append(way(Kind.MUTUAL, made, now[a], now[b]))

    (a_likes, b_likes), waited = later.like_chances, outlook.later_discount
    if outlook.periods > 1:
        opened += [
            way(
                Kind.A_OPENS_LATER,
                waited * here[a] * a_likes * if_a_likes,
                afterwards[a],
                afterwards[b],
                a_likes,
            ),
            way(
                Kind.B_OPENS_LATER,
                waited * here[b] * b_likes * if_b_likes,
                afterwards[b],
                afterwards[a],
                b_likes,
            ),
        ]
    elif today.simultaneous:  # an opening in the last period is never answered
        made = a_likes * b_likes * weight * (here * discount)[a] * (here * discount)[b]
        opened.append(way(Kind.MUTUAL_LATER, made, afterwards[a], afterwards[b]))

    ends = backlog.viewer, backlog.profile
    at_once = today.backlog_chances * _weight(outlook.premium_today, *ends)
    put_off = later.backlog_chances * _weight(outlook.premium_later, *ends) * discount[ends[0]]
    at_once, put_off = at_once * here[backlog.profile], put_off * here[backlog.profile]
    waiting = [
        way(Kind.ANSWER, at_once, now[backlog.viewer]),
        way(Kind.ANSWER_LATER, put_off, NO_POOL, afterwards[backlog.viewer], 1),
    ]
    slots = np.maximum(today.batch_size * outlook.login_chance * outlook.periods, 1)
    return assemble(today, opened, waiting, today.batch_size, slots * (today.batch_size > 0))


def forecast_of(today: Snapshot, outlook: LaterStage, chosen: Ways) -> LaterMatches:
    """The later matches of these ways. A like of chance p moves with its logit by p(1 − p)."""
    later, users = outlook.later, today.user_count
    matches, sensitivity = np.zeros((2, users))

    def count(opener: Ints, receiver: Ints, like: Chances, back: Chances, *, late: bool) -> None:
        made = like * back * outlook.answer_discount[receiver]
        np.add.at(matches, np.append(opener, receiver), np.tile(made, 2))
        np.add.at(sensitivity, receiver, made * (1 - back))
        np.add.at(sensitivity, opener, made * (1 - like) * late)

    a, b = today.potentials.a, today.potentials.b
    a_answers, b_answers = later.answer_chances
    for kinds, opener, receiver, back in (
        ((Kind.A_OPENS, Kind.A_OPENS_LATER), a, b, b_answers),
        ((Kind.B_OPENS, Kind.B_OPENS_LATER), b, a, a_answers),
    ):
        for kind, late in zip(kinds, (False, True), strict=True):
            ways = chosen[chosen.kind == kind]
            count(opener[ways.pair], receiver[ways.pair], ways.use, back[ways.pair], late=late)
    ways = chosen[chosen.kind == Kind.ANSWER_LATER]
    at = ways.pair - len(a)
    waiting = today.backlog[at]
    count(waiting.profile, waiting.viewer, ways.use, later.backlog_chances[at], late=False)
    return LaterMatches(matches, sensitivity)


def with_shows(today: Snapshot, program: Program, chosen: Ways, shows: Shows) -> Ways:
    """The chosen ways, with those of the fillers in place of what their pairs were to do."""
    fillers = shows[shows.filler]
    answers, waiting_at = locate(fillers.keys, today.backlog.keys)
    open_at = locate(pair_keys(fillers.viewer, fillers.profile), today.potentials.keys)[1]
    pair = np.where(answers, len(today.potentials) + waiting_at, open_at)
    kind = np.select(
        [
            answers,
            is_shown(fillers.profile, fillers.viewer, shows),
            fillers.viewer < fillers.profile,
        ],
        [Kind.ANSWER, Kind.MUTUAL, Kind.A_OPENS],
        Kind.B_OPENS,
    )
    theirs = program.ways[np.isin(program.ways.pair, pair)]
    used = np.isin(theirs.pair.astype(np.int64) * len(Kind) + theirs.kind, pair * len(Kind) + kind)
    return Ways.joined([chosen[~np.isin(chosen.pair, pair)], theirs[used]])
