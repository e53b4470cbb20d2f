"""Small markets for tests, as the snapshots that policies see."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from requite.model.attendance import Attendance
from requite.model.habits import Habits
from requite.model.history import History
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.model.state import Backlog, Potentials
from requite.model.users import Activity
from tests.states import users_of, woman

DESIGNS = {
    "two-directional": {"one_directional": False, "simultaneous": True},
    "two-directional-sequential": {"one_directional": False, "simultaneous": False},
    "one-directional": {"one_directional": True, "simultaneous": True},
    "one-directional-sequential": {"one_directional": True, "simultaneous": False},
}


def market(
    users: int,
    pairs: Sequence[tuple[int, int, float, float]] = (),
    backlog: Sequence[tuple[int, int, float]] = (),
    *,
    batch_size: Any = 1,
    initiators: Sequence[int] = (),
    **changes: Any,
) -> Snapshot:
    """Period 1, with no history effect. A pair is (a, b, a likes b, b likes a)."""
    snapshot = Snapshot(
        period=1,
        horizon=None,
        seed=0,
        simultaneous=True,
        users=users_of([woman()] * users),
        initiator=np.isin(np.arange(users), initiators),
        batch_size=np.full(users, batch_size, np.int32),
        potentials=Potentials.between(*zip(*pairs, strict=True)) if pairs else Potentials.of(),
        backlog=Backlog.of(*zip(*backlog, strict=True)).ordered(),
        history=History(effect="none"),
        recent_matches=np.zeros(users, np.int32),
        tenure=np.ones(users, np.int32),
        activity=Activity.of_newcomers(users),
        attendance=Attendance.of_regulars(users),
        habits=Habits.of_thorough(users),
        best_first=np.zeros(users, bool),
        guests=np.zeros(users, bool),
    )
    return replace(snapshot, **changes)


def random_market(
    seed: int,
    users: int = 10,
    *,
    density: float = 0.5,
    waiting: float = 0.15,
    max_batch: int = 2,
    one_directional: bool = False,
    **changes: Any,
) -> Snapshot:
    """Anyone may be paired with anyone, and a tenth of the chances are exactly 0 or 1."""
    rng = np.random.default_rng(seed)
    a, b = np.triu_indices(users, 1)
    chances = rng.random((2, len(a)))
    chances = np.where(rng.random(chances.shape) < 0.1, chances.round(), chances)
    paired, waits = rng.random(len(a)) < density, rng.random(len(a)) < waiting
    on_a = rng.random(len(a)) < 0.5
    viewer, profile = np.where(on_a, a, b), np.where(on_a, b, a)
    snapshot = market(
        users,
        batch_size=rng.integers(1, max_batch + 1, users),
        initiators=range(0, users, 2) if one_directional else (),
    )
    return replace(
        snapshot,
        seed=seed,
        potentials=Potentials.of(a, b, *chances)[paired & ~waits],
        backlog=Backlog.of(viewer, profile, chances[0])[paired & waits].ordered(),
        **changes,
    )


def with_chances(snapshot: Any, change: Callable[[Any], Any]) -> Any:
    """For a `State` too."""
    pairs, backlog = snapshot.potentials, snapshot.backlog
    return replace(
        snapshot,
        potentials=Potentials.of(
            pairs.a, pairs.b, change(pairs.a_likes_b), change(pairs.b_likes_a)
        ),
        backlog=Backlog.of(backlog.viewer, backlog.profile, change(backlog.chance)),
    )


def attending(snapshot: Snapshot, **columns: Any) -> Snapshot:
    """With these columns of its attendance changed, and a `visit_chance` to match."""
    given = {name: np.full(snapshot.user_count, values, float) for name, values in columns.items()}
    changed = replace(snapshot.attendance, **given)
    visit_chance = changed.here_chance * changed.visit_rate
    return replace(snapshot, attendance=replace(changed, visit_chance=visit_chance))


def arcs(shows: Shows) -> set[tuple[int, int]]:
    return set(zip(shows.viewer.tolist(), shows.profile.tolist(), strict=True))
