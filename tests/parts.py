"""A night in parts, in one process, for the tests and the benchmark of its objective."""

from dataclasses import replace

import numpy as np

from requite.model.arrays import locate
from requite.model.plan import Carry
from requite.model.state import Potentials
from requite.night.areas import split
from requite.night.checked import checked_plan
from requite.night.parts import POLICY, joined, learn, needs_tonights_prices, result_of
from requite.night.period import Part, prepare
from requite.night.publication import publication_of


def night_in_parts(state, last_run, carry: Carry, policy, most_users):
    """The state with its new pairs, the joined result, and each user's part.

    Every part starts from the same state, as when all run at once.
    """
    count, part_of = len(state.users), split(state, most_users)
    lessons = learn(replace(state, potentials=Potentials.of()), last_run, None)

    def plan_part(number, state, carry, draws):
        own, pairs, backlog = part_of == number, state.potentials, state.backlog
        theirs = replace(
            state,
            potentials=pairs[own[pairs.a] | own[pairs.b]],
            backlog=backlog[own[backlog.viewer] | own[backlog.profile]],
            fetched=state.fetched[own[state.fetched.viewer]],
        )
        prepared = prepare(theirs, last_run, part=Part(~own, lessons.model, lessons.spam, draws))
        plan = checked_plan(policy, prepared.snapshot, carry)
        published = publication_of(prepared, plan)
        result = result_of(prepared, plan, published, np.arange(count, dtype=np.int32), None)
        return result, needs_tonights_prices(prepared, plan), prepared.added, prepared.dropped

    first = [plan_part(number, state, carry, True) for number in range(part_of.max() + 1)]
    results, again, added, dropped = map(list, zip(*first, strict=True))
    is_dropped = locate(state.potentials.keys, np.sort(Potentials.joined(dropped).keys))[0]
    state = replace(state, potentials=state.potentials[~is_dropped].plus(Potentials.joined(added)))
    prices = joined(results, count).carries[POLICY]
    for number in np.flatnonzero(again):
        results[number] = plan_part(number, state, prices, False)[0]
    return state, joined(results, count), part_of
