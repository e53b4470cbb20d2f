"""The paper's DHT: one program for several periods, then no more solving.

The program gives each user one pool of batch size × periods slots. Its openings and mutual shows
become a schedule, which is kept in the carry and worked off period by period. The pool lets the
program spend early slots on answers that cannot exist yet, so DHT has no guarantee. With a distant
horizon it opens everything before it answers, so a live market should have none.
"""

from dataclasses import replace

import numpy as np

from requite.model.arrays import Bools, Chances, Ints, Keys, locate, pair_keys, uniforms
from requite.model.plan import Carry, Plan, Shows
from requite.model.snapshot import Snapshot
from requite.model.state import Rows
from requite.policies.base import Fill, Policy, Report
from requite.policies.paper.programs import Kind, pooled_program, pools, shows_now
from requite.policies.paper.solving import solve_for
from requite.policies.shared.fill import filled
from requite.policies.shared.picking import shows_of
from requite.solver.program import Program, Solution

PERIODS_WITHOUT_HORIZON = 7  # the paper's week, after which a new schedule is made


class DHT(Policy):
    """Chooses every opening up to the horizon at once, and answers likes in the slots left."""

    name = "dht"

    fill: Fill = True

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        if not _in_force(snapshot, carry):
            carry = self._schedule(snapshot)
        shows = _todays_part(snapshot, carry.pairs["openings"], carry.pairs["mutuals"])
        prices = np.nan_to_num(carry.users.get("prices", np.zeros(snapshot.user_count)))
        if self.fill:
            shows = filled(snapshot, shows, prices)
        return Plan(shows, carry.numbers["objective"], carry.numbers["bound"], prices, carry)

    def _solve(self, snapshot: Snapshot, program: Program) -> Solution:
        """Of equal pairs the solver takes the first, so it is given them numbered by lot."""
        pair_count = len(snapshot.potentials) + len(snapshot.backlog)
        lots = uniforms(snapshot.seed, snapshot.period, np.arange(pair_count))
        drawn = np.argsort(lots).astype(np.int32)
        ways = replace(program.ways, pair=np.argsort(drawn).astype(np.int32)[program.ways.pair])
        ways = ways[np.argsort(ways.pair, kind="stable")]
        found = solve_for(snapshot, Program(ways, program.capacity))
        return replace(found, ways=replace(found.ways, pair=drawn[found.ways.pair]))

    def _schedule(self, snapshot: Snapshot) -> Carry:
        """Openings, the likeliest to be liked back first, and mutual shows, the best first.

        The settings that they were made for go with them, for `_in_force`.
        """
        last = snapshot.horizon or snapshot.period + PERIODS_WITHOUT_HORIZON - 1
        last = max(last, snapshot.period)
        program = pooled_program(snapshot, last - snapshot.period + 1)
        solution = self._solve(snapshot, program)
        ways = solution.ways

        opens = shows_now(snapshot, ways[np.isin(ways.kind, (Kind.A_OPENS, Kind.B_OPENS))])
        at = locate(pair_keys(opens.viewer, opens.profile), snapshot.potentials.keys)[1]
        a_answers, b_answers = snapshot.answer_chances
        liked_back = np.where(opens.viewer < opens.profile, b_answers[at], a_answers[at])
        opens = opens[_best_first(snapshot, opens, liked_back)]

        ways = ways[ways.kind == Kind.MUTUAL]
        mutuals = snapshot.potentials[ways.pair]
        mutuals = mutuals[_best_first(snapshot, mutuals, ways.value)]
        return Carry(
            users={
                "prices": solution.prices[pools(snapshot, 1)[0]],
                "initiator": np.where(_has_potentials(snapshot), snapshot.initiator, np.nan),
            },
            pairs={
                "openings": np.stack([opens.viewer, opens.profile], axis=1),
                "mutuals": np.stack([mutuals.a, mutuals.b], axis=1),
            },
            numbers={
                "first": snapshot.period,
                "last": last,
                "simultaneous": float(snapshot.simultaneous),
                "horizon": snapshot.horizon or 0,
                "objective": solution.objective,
                "bound": solution.bound,
            },
        )


def _best_first(snapshot: Snapshot, pairs: Rows, values: Chances) -> Keys:
    """Their order. Ties are drawn by lot."""
    return np.lexsort((uniforms(snapshot.seed, snapshot.period, pairs.keys), -values))


def _has_potentials(snapshot: Snapshot) -> Bools:
    paired = np.zeros(snapshot.user_count, bool)
    paired[snapshot.potentials.a] = paired[snapshot.potentials.b] = True
    return paired


def _in_force(snapshot: Snapshot, carry: Carry) -> bool:
    """Whether `carry` holds a schedule, made for this horizon and design, that has not run out.

    Nobody waits to be scheduled for longer than they would without a horizon.
    """
    numbers = carry.numbers
    if not (
        carry.pairs.keys() >= {"openings", "mutuals"}
        and "initiator" in carry.users
        and numbers.keys() >= {"first", "last", "horizon", "simultaneous", "objective", "bound"}
    ):
        return False
    initiator = carry.users["initiator"]
    known = ~np.isnan(initiator)
    is_old = snapshot.period - numbers["first"] >= PERIODS_WITHOUT_HORIZON
    return bool(
        numbers["horizon"] == (snapshot.horizon or 0)
        and snapshot.period <= numbers["last"]
        and numbers["simultaneous"] == snapshot.simultaneous
        and (initiator == snapshot.initiator)[known].all()
        and not (is_old and (_has_potentials(snapshot) & ~known).any())
    )


def _todays_part(snapshot: Snapshot, openings: Ints, mutuals: Ints) -> Shows:
    """The paper's loop: user by user, openings, then simultaneous shows, then the backlog.

    A scheduled pair stays on the schedule for as long as it is open, so one that was shown and
    not evaluated is shown again, after its rest. One that the design has come to forbid is
    passed over.
    """
    keys, backlog = snapshot.potentials.keys, snapshot.backlog
    openings = openings[locate(pair_keys(*openings.T), keys)[0] & snapshot.may_open(*openings.T)]
    mutuals = mutuals[locate(pair_keys(*mutuals.T), keys)[0] & snapshot.simultaneous]
    openings = openings[snapshot.may_show(*openings.T)]
    mutuals = mutuals[snapshot.may_show(*mutuals.T) & snapshot.may_show(*mutuals.T[::-1])]
    chances = snapshot.backlog_chances
    waiting = backlog[_best_first(snapshot, backlog, chances)[: np.count_nonzero(chances)]]

    both_ways = np.stack([mutuals, mutuals[:, ::-1]], axis=1).reshape(-1, 2)
    queue = np.concatenate([openings, both_ways, np.stack([waiting.viewer, waiting.profile], 1)])
    mutual = np.repeat([False, True, False], [len(openings), len(both_ways), len(waiting)])
    order = np.argsort(queue[:, 0], kind="stable")

    idle = snapshot.batch_size.tolist()
    shown: set[tuple[int, int]] = set()
    for (viewer, profile), together in zip(
        queue[order].tolist(), mutual[order].tolist(), strict=True
    ):
        if not idle[viewer] or (together and (not idle[profile] or (viewer, profile) in shown)):
            continue
        shown.add((viewer, profile))
        idle[viewer] -= 1
        if together:
            shown.add((profile, viewer))
            idle[profile] -= 1
    return shows_of(*np.array(sorted(shown), np.int32).reshape(-1, 2).T)
