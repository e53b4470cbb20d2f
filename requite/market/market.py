"""A market in memory, for notebooks and scripts."""

import logging
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from requite.day.reach import reach
from requite.errors import Conflict, InvalidInput, NotFound
from requite.files.birth_dates import BirthDateUnit
from requite.files.columns import cell_text
from requite.files.folder import MarketFolder
from requite.files.frames import TableLike, read_frame
from requite.files.pairs import read_blocks, read_decisions, read_potentials
from requite.files.ranks import IdRanks
from requite.files.reader import read_market
from requite.files.users import read_users
from requite.files.writer import Format, write_market
from requite.market import lists
from requite.market.display import as_html
from requite.market.local import LocalPlatform
from requite.market.run import Run
from requite.model.arrays import arc_keys, locate
from requite.model.fields import validated
from requite.model.promotions import Boost
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import State
from requite.model.summary import totals
from requite.model.taking_back import require_withdrawable
from requite.night.scorer import OwnScorer, Scorer, with_scorer
from requite.outcomes.counts import WEEK
from requite.outcomes.in_memory import EndedPeriods
from requite.policies.registry import Named, OwnPolicy, build_policy, choice_of

log = logging.getLogger("requite.tables")


class Market:
    """A market in memory, which plans, serves and records as the service does.

    `settings` are those of market.json. `policy` is a name, `{"name": …, "options": …}`, or an
    instance of a `Ranker` or a `Policy`. Unless the settings say otherwise, potentials are drawn
    from the users' preferences if `add_potentials` has not been called by the first plan.
    `scorer` is a like model of your own: an instance of a `Scorer`, or an installed one's name.

    A table is a pandas or Polars frame or a list of dicts, with the columns of the file of that
    name. A bad one raises `InvalidInput`, which names the row and column, and changes nothing.

    >>> import requite
    >>> market = requite.Market({"batch_size": 3}, policy="dh-plus")
    >>> market.add_users([
    ...     {"id": "ann", "gender": "woman", "seeking": ["man"], "age": 31},
    ...     {"id": "bob", "gender": "man", "seeking": ["woman"], "age": 29},
    ... ])
    >>> market.evaluate([{"user_id": "bob", "profile_id": "ann", "decision": "like"}])
    >>> market.plan().period
    1
    >>> market.batches(["ann", "bob"])
    {'ann': ['bob'], 'bob': []}
    >>> market.evaluate([{"user_id": "ann", "profile_id": "bob", "decision": "like"}])
    >>> market.stats()["matches"]
    1
    """

    # The work is done by the simulator's `LocalPlatform`. This class checks tables, and keeps all
    # that it is given as a folder. Until the first plan that folder is the whole market, so the
    # platform starts from it exactly as the commands start from a folder on disk.

    def __init__(
        self,
        settings: Mapping[str, Any] | None = None,
        policy: Named | None = None,
        *,
        scorer: Scorer | str | None = None,
    ) -> None:
        checked = validated(MarketSettings, {} if settings is None else settings)
        given = frozenset(checked.model_fields_set)
        if "potentials" not in given:
            checked = checked.model_copy(update={"potentials": "preferences"})
        self._begin(MarketFolder({}, checked, given), policy, scorer)

    def _begin(
        self, folder: MarketFolder, policy: Named | None, scorer: Scorer | str | None
    ) -> None:
        folder = replace(folder, settings=with_scorer(folder.settings, scorer))
        if policy is None:
            self._policy = folder.policy or PolicyChoice()
        else:
            self._policy = choice_of(policy)
            # market.json can name only a policy that is installed.
            is_own = isinstance(self._policy, OwnPolicy)
            folder = replace(folder, policy=None if is_own else self._policy)
        build_policy(self._policy, folder.settings)
        self._folder = folder
        self._platform: LocalPlatform | None = None
        self._just_logged = set(folder.notes)
        self._ended = EndedPeriods()

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        *,
        policy: Named | None = None,
        scorer: Scorer | str | None = None,
        columns: Mapping[str, str | None] | None = None,
        encoding: str | None = None,
        skip_invalid: bool = False,
        birth_date_unit: BirthDateUnit | None = None,
    ) -> Self:
        """The market in a folder, with the policy and scorer of its market.json unless given.

        `columns` maps our column names, such as "gender" or "blocks.user_id", to the files'
        headers, and a header to None to leave it out. It and the arguments after it are the
        commands' flags of those names. What was skipped or assumed is logged as a warning.

        >>> import requite, tempfile
        >>> market = requite.Market({"batch_size": 5})
        >>> market.add_users([{"id": "ann", "gender": "woman", "seeking": "woman"}])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     market.write(folder)
        ...     requite.Market.read(folder, policy="greedy")
        <Market at period 0: 1 users, greedy>
        """
        try:
            folder = read_market(
                Path(path),
                encoding=encoding,
                columns=columns,
                skip_invalid=skip_invalid,
                birth_date_unit=birth_date_unit,
            )
        except OSError as error:
            raise InvalidInput(f"{path} cannot be read: {error}") from error
        for note in folder.notes:
            log.warning("%s", note)
        market = cls()
        market._begin(folder, policy, scorer)
        return market

    def write(
        self, path: str | PathLike[str], *, format: Format = "csv", rows_per_file: int | None = None
    ) -> None:
        """Write a market folder, in place of any that is there. See `read` for an example.

        As in `requite export`, the swipes become the past of a market at period 0. Those without
        an `at` are dated a day back for each period since. Visits without a swipe are not kept.
        `format` is "csv" or "parquet". A table of over `rows_per_file` rows is written in parts.
        """
        folder = self._dated_folder()
        if isinstance(folder.settings.scorer, OwnScorer):  # market.json names only installed ones
            folder = replace(folder, settings=folder.settings.model_copy(update={"scorer": None}))
        try:
            write_market(folder, Path(path), format=format, rows_per_file=rows_per_file)
        except OSError as error:
            raise InvalidInput(f"{path} cannot be written: {error}") from error

    def add_users(self, users: TableLike) -> None:
        """Add users, or replace the profiles of those whose ids are known.

        `paused`, `hidden`, `incognito`, `banned` and the vectors stay unless they are given.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": 7, "gender": "man", "seeking": "man|woman", "max_age": 40}])
        >>> market.stats()["users"]
        1
        """
        zone = self._folder.settings.timezone
        profiles = read_frame("users", users, lambda table: read_users(table, zone))
        self._folder = self._folder.with_profiles(profiles)
        if self._platform:
            self._platform.join(profiles)

    def add_potentials(self, pairs: TableLike) -> None:
        """Let these pairs be shown, or change their chances. A missing chance is learnt.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in "abc"])
        >>> market.add_potentials([{"user_a": "a", "user_b": "b", "a_likes_b": 0.4}])
        >>> market.stats()["potentials"]
        1
        """
        given = read_frame("potentials", pairs, lambda table: read_potentials(table, self._ranks()))
        folder = replace(self._folder, potentials=self._folder.potentials.updated(given))
        if self._platform:
            self._platform.supply(given)
        elif "potentials" not in folder.given_settings:
            supplied = folder.settings.model_copy(update={"potentials": "supplied"})
            folder = replace(folder, settings=supplied)
        self._folder = folder

    def add_blocks(self, blocks: TableLike) -> None:
        """Keep these pairs from seeing each other, from now on.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in "ab"])
        >>> market.add_blocks([{"user_id": "a", "other_id": "b"}])
        >>> market.plan().shows
        0
        """
        given = read_frame("blocks", blocks, lambda table: read_blocks(table, self._ranks()))
        self._folder = replace(self._folder, blocks=self._folder.blocks.plus(given))
        if self._platform:
            self._platform.block(given.user, given.other)

    def evaluate(self, swipes: TableLike) -> None:
        """Record likes and dislikes: `user_id`, `profile_id`, `decision`, and optionally `at`.

        A like with `super` set is a super like, and its sender leads the other's next batch.
        Before the first plan they are the market's past, dated by `at`. After it they fall in the
        present period. A repeat changes nothing, and the opposite decision is a bad row.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in "ab"])
        >>> market.evaluate([{"user_id": "a", "profile_id": "b", "decision": "like"}])
        >>> market.stats()["backlog"]
        1
        """
        earlier, zone = self._folder.evaluations, self._folder.settings.timezone
        given = read_frame(
            "evaluations", swipes, lambda table: read_decisions(table, self._ranks(), zone, earlier)
        )
        if self._platform:
            self._platform.record(given.viewer, given.profile, given.liked, given.is_super)
        self._folder = replace(self._folder, evaluations=earlier.plus(given))

    def withdraw_like(self, user_id: Any, other_id: Any) -> None:
        """Take a like back, so that the two may meet again. Raises once it has made a match.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in "ab"])
        >>> market.evaluate([{"user_id": "a", "profile_id": "b", "decision": "like"}])
        >>> market.withdraw_like("a", "b")
        >>> market.backlog("b")
        []
        """
        user, other = (np.array([self._rank_of(id_)], np.int32) for id_ in (user_id, other_id))
        require_withdrawable(self._state(), user, other)
        if self._platform:
            self._platform.withdraw(user, other)
        swipes = self._folder.evaluations
        self._folder = replace(
            self._folder, evaluations=swipes[swipes.keys != arc_keys(user, other)]
        )

    def boost(self, user_id: Any, factor: float | None, periods: int = 1) -> None:
        """Show a user about `factor` times as often, from the next batches on. None ends it.

        >>> import requite
        >>> market = requite.Market({"batch_size": 1}, policy="greedy")
        >>> market.add_users([{"id": n, "gender": "f", "seeking": "f"} for n in range(20)])
        >>> market.boost(7, factor=3, periods=2)
        >>> run, batches = market.plan(), market.batches(range(20))
        >>> market.boost_shows(7) > 0
        True
        """
        user = self._rank_of(user_id)
        boost = None if factor is None else validated(Boost, {"factor": factor, "periods": periods})
        if self._platform:
            self._platform.boost(user, boost)
        else:
            self._folder = replace(self._folder, boosts=self._folder.boosts.changed(user, boost, 0))

    def boost_shows(self, user_id: Any) -> int:
        """How many batches the user's latest boost has put them into. See `boost`."""
        user = self._rank_of(user_id)
        return self._platform.boost_shows(user) if self._platform else 0

    def backlog(self, user_id: Any) -> list[dict[str, Any]]:
        """The likes that wait for the user's answer, newest first.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in "ab"])
        >>> like = {"user_id": "a", "profile_id": "b", "decision": "like"}
        >>> market.evaluate([like | {"super": True}])
        >>> market.backlog("b")
        [{'id': 'a', 'period': None, 'super_like': True}]
        """
        return lists.backlog(self._state(), self._rank_of(user_id))

    def matches(self, user_id: Any) -> list[dict[str, Any]]:
        """The user's matches that stand, newest first. `period` is None for the undated past.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in "ab"])
        >>> run = market.plan()
        >>> for user, other in ("ab", "ba"):
        ...     market.evaluate([{"user_id": user, "profile_id": other, "decision": "like"}])
        >>> market.matches("a")
        [{'id': 'b', 'period': 1}]
        """
        return lists.matches(self._state(), self._rank_of(user_id))

    def plan(self) -> Run:
        """Plan the next period, as a nightly run does. See `Run` for an example."""
        platform = self._platform or LocalPlatform(self._folder, self._policy)
        period, horizon = platform.state.period, self._folder.settings.horizon
        if horizon is not None and period >= horizon:
            raise Conflict(f"the market has reached its horizon, period {horizon}")
        self._ended.add(platform.state)
        run = platform.run(period + 1, with_fit=True)
        for warning in run.warnings:
            if warning not in self._just_logged:
                log.warning("%s", warning)
        self._platform, self._just_logged = platform, set(run.warnings)
        swipes = self._folder.evaluations  # of which some passes may have expired
        stand = locate(swipes.keys, platform.state.evaluations.keys)[0]
        self._folder = replace(self._folder, evaluations=swipes[stand])
        return run

    def batches(self, ids: Iterable[Any]) -> dict[str, list[str]]:
        """The profiles that each of these users has yet to evaluate in the present period.

        As in the service, asking counts as their visit, so ask only for those who come by.
        Someone who has joined since the last plan gets a batch now.

        >>> import requite
        >>> market = requite.Market(policy="greedy")
        >>> market.add_users([{"id": "ann", "gender": "f", "seeking": "f"}])
        >>> run = market.plan()
        >>> market.add_users([{"id": "bea", "gender": "f", "seeking": "f"}])
        >>> market.batches(["bea"])
        {'bea': ['ann']}
        """
        if isinstance(ids, str) or not isinstance(ids, Iterable):
            raise InvalidInput(f"batches takes a list of ids, such as [{ids!r}]")
        asked = [cell_text(id_) for id_ in ids]
        for place, id_ in enumerate(asked):
            if id_ not in self._folder.profiles:
                raise NotFound(f"ids, row {place}: there is no user {id_!r}", row=place)
        served = self._platform.batches(asked) if self._platform else [[] for _ in asked]
        return {id_: list(batch) for id_, batch in zip(asked, served, strict=True)}

    def stats(self) -> dict[str, int]:
        """The counts of the service's `stats` route. Blocked pairs count only as evaluations.

        >>> import requite
        >>> list(requite.Market().stats())
        ['period', 'users', 'potentials', 'backlog', 'likes', 'dislikes', 'matches']
        """
        return totals(self._state())

    def _state(self) -> State:
        return self._platform.state if self._platform else self._folder.state()

    def _rank_of(self, user_id: Any) -> int:
        if (id_ := cell_text(user_id)) not in self._folder.profiles:
            raise NotFound(f"there is no user {id_!r}")
        return bisect_left(self._folder.ids, id_)

    def outcomes(self, by: str = "gender", periods: int = WEEK) -> dict[str, Any]:
        """The answer of the service's `outcomes` route, over the last `periods` with today's.

        `by` is "gender", "age", "tenure" or "attribute.NAME". Groups of under ten are merged.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": n, "gender": "f", "seeking": "f"} for n in range(12)])
        >>> [(one["group"], one["share_shown"]) for one in market.outcomes()["items"]]
        [('f', 0.0)]
        """
        state = self._platform.state if self._platform else self._folder.state()
        return self._ended.outcomes(state, self._policy.name, by, periods).model_dump()

    def reach(self, id: Any) -> dict[str, Any]:
        """How many suit the user now, and how many more would without each of their own limits.

        >>> import requite
        >>> market = requite.Market()
        >>> market.add_users([{"id": "ann", "gender": "f", "seeking": "f", "max_age": 30}])
        >>> market.add_users([{"id": "bea", "gender": "f", "seeking": "f", "age": 35}])
        >>> market.reach("ann")
        {'suitable': 0, 'more_without': {'max_age': 1}}
        """
        if (id_ := cell_text(id)) not in self._folder.profiles:
            raise NotFound(f"there is no user {id_!r}", field="id")
        state = self._platform.state if self._platform else self._folder.state()
        return reach(state, state.users.ids.index(id_), self._folder.profiles[id_]).model_dump()

    def _dated_folder(self) -> MarketFolder:
        if not self._platform:
            return self._folder
        # The folder and the state hold the same evaluations, in the same order.
        state, swipes = self._platform.state, self._folder.evaluations
        period, at = state.evaluations.period, swipes.at.copy()
        was_played = np.isnat(at) & (period > 0)
        days_back = (state.period - period[was_played]).astype("timedelta64[D]")
        at[was_played] = np.datetime64(datetime.now(UTC).replace(tzinfo=None)) - days_back
        left = replace(state.boosts, last_period=state.boosts.last_period - state.period + 1)
        boosts = left[left.last_period > 0]
        return replace(self._folder, evaluations=replace(swipes, at=at), boosts=boosts)

    def _ranks(self) -> IdRanks:
        return IdRanks(self._folder.ids, "the market")

    def __repr__(self) -> str:
        period = self._platform.state.period if self._platform else 0
        users = len(self._folder.profiles)
        return f"<Market at period {period}: {users:,} users, {self._policy.name}>"

    def _repr_html_(self) -> str:
        counts = {name: f"{count:,}" for name, count in self.stats().items()}
        return as_html([{"policy": self._policy.name, **counts}])
