"""The rules that every plan must keep, whoever wrote its policy."""

import numpy as np

from requite.errors import RejectedPlan
from requite.model.arrays import Bools, arc_keys, locate, pair_keys
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot


def check(snapshot: Snapshot, shows: Shows) -> None:
    """Raises `RejectedPlan` for the first rule that `shows` break, with one show that does."""
    shows = shows.ordered()
    viewer, profile, keys, ids = shows.viewer, shows.profile, shows.keys, snapshot.users.ids

    def forbid(broken: Bools, rule: str) -> None:
        if broken.any():
            at = int(broken.argmax())
            raise RejectedPlan(rule, f"{ids[viewer[at]]!r} is shown {ids[profile[at]]!r}")

    is_answer = locate(keys, snapshot.backlog.keys)[0]
    is_open = locate(pair_keys(viewer, profile), snapshot.potentials.keys)[0]
    is_mutual = locate(arc_keys(profile, viewer), keys)[0]
    shown = np.bincount(viewer, minlength=snapshot.user_count)

    forbid(np.diff(keys, prepend=-1) == 0, "it shows a user the same profile twice")
    forbid(
        ~snapshot.may_show(viewer, profile),
        "it shows a profile that rests after being passed over, or is held back as spam",
    )
    forbid(
        ~(is_answer | is_open),
        "it shows a pair that is closed, blocked or not among the potentials",
    )
    forbid(
        (shown > snapshot.batch_size)[viewer],
        "it shows a user too many profiles: more than their batch size",
    )
    forbid(
        is_mutual & (not snapshot.simultaneous),
        "it shows two users to each other, and the market's design forbids simultaneous shows",
    )
    forbid(
        is_open & ~is_mutual & ~snapshot.may_open(viewer, profile),
        "it lets a user open a pair in which the market's design makes the other the initiator",
    )
