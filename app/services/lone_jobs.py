"""What comparisons and simulations of experiments share: they play policies inside a worker."""

import time
from collections.abc import Callable

from app.jobs.leases import Lease, work_on
from app.services.backend import Backend
from app.store.jobs import JobKind
from requite.errors import InvalidInput, RejectedPlan
from requite.simulation.loop import Tick


def execute(
    backend: Backend,
    kind: JobKind,
    id_: int,
    work: Callable[[Backend, Lease, Tick], None],
    *,
    if_too_long: str,
) -> None:
    """One at a time, so that the workers have room for the nights. The others are sent again.

    `work` calls its tick after each period, which ends it if it is past the solver's deadline.
    """

    def within_deadline(lease: Lease) -> None:
        began, limit = time.monotonic(), backend.config.solver_seconds

        def tick() -> None:
            lease.check()
            if time.monotonic() - began > limit:
                raise InvalidInput(f"it took over {limit:g} s: {if_too_long}")

        try:
            work(backend, lease, tick)
        except RejectedPlan as error:  # whose example would name users
            raise InvalidInput(error.reason) from error

    seconds = backend.config.lease_seconds
    work_on(backend.db, kind, id_, within_deadline, lease_seconds=seconds, alone=True)
