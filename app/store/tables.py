"""Today's tables, for the reader and for Alembic. A test compares them with the migrations.

Two rules hold everywhere. Whoever changes a pair first locks its users, in order of key
(`users.lock`), so changes to one pair take turns and cannot deadlock. And a pair is in
`potentials` while open, in `backlogs` while waiting, and in neither once closed, so the pairs
that a run plans over do not grow with the market's age.
"""

from datetime import date
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSON, JSONB, JSONPATH, REAL
from sqlalchemy.dialects.postgresql.base import ischema_names

from requite.model.profile import FIELD_TYPES, Profile
from requite.model.vectors import VECTORS

ischema_names["jsonpath"] = JSONPATH  # SQLAlchemy has the type, but would not recognise it

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        "ck": "%(table_name)s_%(constraint_name)s",
    }
)

_Id = Text(collation="C")  # sorts as Python sorts it, which the ranks of ids rely on
_Time = DateTime(timezone=True)
_Object = JSONB(none_as_null=True)

PROFILE_COLUMNS = [name for name in Profile.model_fields if name not in VECTORS]  # of `users`
_BY_TYPE = {int: Integer, float: Double, str: Text, date: Date, list: ARRAY(Text), dict: _Object}
_BY_FIELD = {"education": SmallInteger, "batch_size": SmallInteger, "card": JSON(none_as_null=True)}
_AS_OLD_AS_THE_TABLE = ("paused", "sees_likes")  # so no row ever needed a default for them


def _required(name: str, type_: Any, default: str | None = None, **more: Any) -> Column[Any]:
    server_default = None if default is None else text(default)
    return Column(name, type_, nullable=False, server_default=server_default, **more)


def _profile_column(name: str) -> Column[Any]:
    """A flag is never null, and has a default for the users who were there before it."""
    declared = Profile.model_fields[name]
    if FIELD_TYPES[name] is bool:
        default = "true" if declared.default else "false"
        return _required(name, Boolean, None if name in _AS_OLD_AS_THE_TABLE else default)
    type_: Any = _BY_FIELD.get(name) or _BY_TYPE[FIELD_TYPES[name]]
    return Column(name, type_, nullable=not declared.is_required())


def _owner(name: str, target: str, **more: Any) -> Column[int]:
    return Column(name, Integer, ForeignKey(target, ondelete="CASCADE"), nullable=False, **more)


def _pair(one: str, other: str) -> list[Column[int]]:
    return [
        _owner(one, "users.key", primary_key=True),
        _owner(other, "users.key", primary_key=True, index=True),
    ]


def _busy_pair(one: str, other: str) -> list[Column[int]]:
    """Without foreign keys, which would be a third of an evaluation's cost, and more of a batch's.

    Writers hold the users' locks, so the users exist. `users.erase` clears these tables itself.
    """
    return [
        Column(one, Integer, primary_key=True),
        Column(other, Integer, primary_key=True, index=True),
    ]


def _job(name: str) -> list[Any]:
    """The columns by which `jobs` queues, leases and recovers a row."""
    return [
        Column("id", BigInteger, Identity(), primary_key=True),
        _owner("market_key", "markets.key"),
        _required("status", Text, "'queued'"),
        _required("attempt", Integer, "0"),
        _required("tries", Integer, "0"),
        Column("error", Text),
        Column("created_at", _Time, nullable=False, server_default=func.now()),
        Column("touched_at", _Time),
        Column("started_at", _Time),
        Column("finished_at", _Time),
        Index(f"{name}_pending_idx", "id", postgresql_where=text("finished_at IS NULL")),
    ]


markets = Table(
    "markets",
    metadata,
    Column("key", Integer, Identity(), primary_key=True),
    _required("name", _Id, unique=True),
    _required("settings", _Object),
    _required("policy", _Object),
    _required("period", Integer, "0"),
    Column("next_run_at", _Time),
    Column("last_run_date", Date),
    Column("created_at", _Time, nullable=False, server_default=func.now()),
    Column("comes_last", ARRAY(Integer)),  # the keys of `Spam.comes_last`, as of the last run
)

users = Table(
    "users",
    metadata,
    Column("key", Integer, Identity(), primary_key=True),
    _owner("market_key", "markets.key", index=True),
    _required("first_period", Integer),
    _required("awake_since", Integer),
    _required("last_visit", Integer, "-1"),
    _required("visits", Integer, "0"),
    _required("matches", Integer, "0"),
    _required("last_seen", Integer, "-1000000000"),
    _required("seen_bits", BigInteger, "0"),
    _required("id", _Id, unique=True),
    *map(_profile_column, PROFILE_COLUMNS),
    Column("filter_test", JSONPATH),  # see `filter_tests`
    _required("changed_in", Integer, "-1"),  # the period of the last change in `DECIDE_WHO_SUITS`
    # The last period in which they fetched their batch, and as in `seen_bits` the earlier ones.
    _required("last_fetch", Integer, "-1"),
    _required("fetch_bits", BigInteger, "0"),
    # To how many batches they were added, after the run, in the period `added_in`.
    _required("added_in", Integer, "-1"),
    _required("times_added", Integer, "0"),
    # For a joiner's search among strangers.
    Index(
        "users_place_idx",
        text("point(longitude, latitude)"),
        postgresql_using="gist",
        postgresql_where=text("latitude IS NOT NULL"),
    ),
    Index("users_placeless_idx", "market_key", postgresql_where=text("latitude IS NULL")),
)

user_vectors = Table(
    "user_vectors",
    metadata,
    _owner("user_key", "users.key", primary_key=True),
    Column("viewer_vector", ARRAY(REAL)),
    Column("profile_vector", ARRAY(REAL)),
)

potentials = Table(
    "potentials",
    metadata,
    Column("market_key", Integer, primary_key=True),
    *_busy_pair("low_key", "high_key"),
    Column("low_likes_high", REAL),
    Column("high_likes_low", REAL),
    CheckConstraint("low_key < high_key", name="ordered"),
)

# A user's first fetch of the period takes their row, and `pick` makes their batch of it. The
# columns are those of `requite.model.short_lists`, and their order matters to `short_lists.py`.
short_lists = Table(
    "short_lists",
    metadata,
    Column("user_key", Integer, primary_key=True),
    Column("period", Integer, primary_key=True),
    Column("market_key", Integer, primary_key=True),
    _required("made_at", _Time),
    _required("late_like_weight", REAL),
    _required("is_cut", Boolean),
    _required("lots", ARRAY(REAL)),
    _required("profiles", ARRAY(Integer)),
    _required("worths", ARRAY(REAL)),
    _required("reasons", ARRAY(Integer)),
    _required("like_chances", ARRAY(REAL)),
    _required("back_chances", ARRAY(REAL)),
)

# Old periods stay until they are pruned: they say which profiles a user's token may evaluate.
batches = Table(
    "batches",
    metadata,
    Column("user_key", Integer, primary_key=True),
    Column("period", Integer, primary_key=True),
    Column("market_key", Integer, primary_key=True),
    _required("profiles", ARRAY(Integer)),
    _required("reasons", ARRAY(Integer)),
    _required("like_chances", ARRAY(REAL)),
    _required("back_chances", ARRAY(REAL)),
    Column("replaced", ARRAY(Integer)),  # those of `profiles` whose places went to later ones
    Column("size", Integer),  # the user's batch size when it was made; null before revision 0005
    Column("withdrawn", ARRAY(Integer)),  # those of `profiles` whose like was taken back
    _required("from_run", Boolean, "false"),  # and so there before its first fetch
)

# The columns of `requite.model.promotions.Promotions`. The user is the viewer.
promotions = Table(
    "promotions",
    metadata,
    Column("user_key", Integer, primary_key=True),
    Column("period", Integer, primary_key=True),
    Column("profile_key", Integer, primary_key=True, index=True),
    Column("reason", Integer, primary_key=True),
    _required("market_key", Integer, index=True),
    _required("like_chance", REAL),
    _required("back_chance", REAL),
    _required("lot", REAL),
    _required("taken", Boolean, "false"),  # by a fetch. The next run counts those of a boost.
)

boosts = Table(
    "boosts",
    metadata,
    _owner("user_key", "users.key", primary_key=True),
    _required("factor", Double),
    _required("first_period", Integer),
    _required("last_period", Integer),
    _required("shows", Integer, "0"),  # less those that `promotions` still holds
    _required("changed_at", _Time),
)

# The Idempotency-Keys of requests for more profiles.
batch_requests = Table(
    "batch_requests",
    metadata,
    _owner("user_key", "users.key", primary_key=True),
    Column("request_key", Text, primary_key=True),
    _required("added", Integer),
)

evaluations = Table(
    "evaluations",
    metadata,
    *_busy_pair("user_key", "profile_key"),
    Column("at", _Time),
    _required("market_key", Integer),
    _required("period", Integer),
    _required("recorded_period", Integer),  # differs from `period` for the historical
    Column("chance", REAL),  # the pair's supplied chances, kept for an undo
    Column("chance_back", REAL),
    _required("was_potential", Boolean),
    _required("liked", Boolean),
    _required("historical", Boolean),
    _required("answer", Boolean),  # the profile had liked the user in an earlier period
    _required("matched", Boolean),  # what the route replied the first time, for repeats
    Column("request_keys", ARRAY(Text)),
    Column("dot", REAL),  # of the two users' vectors at the time
    Index(None, "market_key", "period"),
)

# The columns of `requite.model.promotions.SuperLikes`. Each has its like in `evaluations`.
super_likes = Table(
    "super_likes",
    metadata,
    *_pair("user_key", "profile_key"),
    _required("market_key", Integer, index=True),
    _required("known_from", Integer),
)

# The dislikes that `pass_periods` has taken out of `evaluations`. A pair may have several.
expired_passes = Table(
    "expired_passes",
    metadata,
    Column("key", BigInteger, Identity(), primary_key=True),
    _owner("user_key", "users.key", index=True),
    _owner("profile_key", "users.key", index=True),
    Column("at", _Time),
    *(_required(name, Integer) for name in ("market_key", "period", "recorded_period")),
    *(_required(name, Boolean) for name in ("liked", "historical", "answer", "matched")),
    Column("chance", REAL),
    Column("dot", REAL),
    Index(None, "market_key", "period"),
)

# The Idempotency-Keys of what was taken back, so that a late retry cannot record it again.
undone_requests = Table(
    "undone_requests",
    metadata,
    *_pair("user_key", "profile_key"),
    Column("request_key", Text, primary_key=True),
)

# The profile has liked the user, and waits. `chance` is that the user likes them back.
backlogs = Table(
    "backlogs",
    metadata,
    *_busy_pair("user_key", "profile_key"),
    Column("chance", REAL),
    Column("since", _Time),  # when a live like was recorded, by the database's clock
)

# Profiles that a user with `sees_likes` was shown in their backlog.
sightings = Table("sightings", metadata, *_pair("user_key", "profile_key"))

matches = Table(
    "matches",
    metadata,
    *_busy_pair("low_key", "high_key"),
    Column("at", _Time),
    _required("market_key", Integer),
    _required("period", Integer),
    _required("historical", Boolean),
    _required("secret", Boolean, "false"),  # held since it was made, as `matches.py` explains
    _required("ended", Boolean, "false"),
    CheckConstraint("low_key < high_key", name="ordered"),
    Index(None, "market_key", "period"),
)

# Not `events`, which an app that shares the schema is likely to have. `feed.py` explains them.
feed_events = Table(
    "feed_events",
    metadata,
    Column("key", BigInteger, Identity(), primary_key=True),
    Column("position", BigInteger),
    Column("at", _Time, nullable=False, server_default=func.now()),
    _required("market_key", Integer),
    _required("period", Integer),
    # The like that caused it, if one did. Without foreign keys, as in `_busy_pair`.
    Column("user_key", Integer, index=True),
    Column("profile_key", Integer, index=True),
    _required("type", Text),
    Column("reason", Text),  # why a match has ended
    _required("set_aside", Boolean, "false"),
    Index(
        "feed_events_unannounced_idx", "set_aside", "key", postgresql_where=text("position IS NULL")
    ),
    Index(None, "position", unique=True, postgresql_where=text("position IS NOT NULL")),
    Index(None, "market_key", "position", postgresql_where=text("position IS NOT NULL")),
    Index(
        "feed_events_matches_idx",
        "position",
        postgresql_where=text("position IS NOT NULL AND type = 'match.made'"),
    ),
)

feed_progress = Table(
    "feed_progress",
    metadata,
    Column("only_row", Boolean, primary_key=True, server_default=text("true")),
    _required("pruned_to", BigInteger, "0"),
    _required("has_webhook", Boolean, "false"),
    _required("delivered_to", BigInteger, "0"),
    _required("failures", Integer, "0"),
    Column("retry_at", _Time),
    _required("delivered_ahead", ARRAY(BigInteger), "'{}'"),
)

# An unmatch is a block that nobody can lift.
blocks = Table(
    "blocks",
    metadata,
    *_pair("user_key", "other_key"),
    Column("kind", Text, primary_key=True),
    CheckConstraint("kind IN ('block', 'unmatch')", name="kind"),
)

early_blocks = Table(
    "early_blocks",
    metadata,
    _owner("user_key", "users.key", primary_key=True),
    Column("other_id", _Id, primary_key=True, index=True),
)

# Each end is a key or, while its user is erased, a hash. `kept_blocks.py` explains them.
kept_blocks = Table(
    "kept_blocks",
    metadata,
    Column("key", BigInteger, Identity(), primary_key=True),
    Column("user_key", Integer, ForeignKey("users.key", ondelete="CASCADE"), index=True),
    Column("user_hash", LargeBinary, index=True),
    Column("other_key", Integer, ForeignKey("users.key", ondelete="CASCADE"), index=True),
    Column("other_hash", LargeBinary, index=True),
    _required("kind", Text),
)

kept_hidings = Table(
    "kept_hidings",
    metadata,
    Column("user_hash", LargeBinary, primary_key=True),
    _required("hidden", Boolean, "true"),
    _required("banned", Boolean, "false"),
)

# The key of those hashes, in a row of its own.
erasure_key = Table(
    "erasure_key",
    metadata,
    Column("is_the_row", Boolean, primary_key=True, server_default=text("true")),
    _required("key", LargeBinary),
)

runs = Table(
    "runs",
    metadata,
    *_job("runs"),
    _required("period", Integer),
    _required("policy", _Object),
    Column("objective", Double),
    Column("bound", Double),
    Column("gap", Double),
    Column("seconds", Double),
    Column("fallback", Text),
    _required("warnings", ARRAY(Text), "'{}'"),
    Column("summary", _Object),
    Column("fit", _Object),
    Column("outcome", _Object),  # `stats.PeriodCounts`
    _required("parts", Integer, "1"),
    UniqueConstraint("market_key", "period"),
)

# A night in parts, while it is planned: see `run_steps.py`. The bytes are `archives`.
run_splits = Table(
    "run_splits",
    metadata,
    Column("run_id", BigInteger, ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True),
    _required("data", LargeBinary),
    Column("prices", LargeBinary),
)

run_steps = Table(
    "run_steps",
    metadata,
    *_job("run_steps"),
    Column(
        "run_id",
        BigInteger,
        ForeignKey("run_splits.run_id", ondelete="CASCADE"),
        nullable=False,
        index=True,
    ),
    Column("part", Integer),
    Column("result", LargeBinary),
)

carries = Table(
    "carries",
    metadata,
    _owner("market_key", "markets.key", primary_key=True),
    Column("name", Text, primary_key=True),
    Column("run_id", BigInteger, ForeignKey("runs.id", ondelete="CASCADE"), nullable=False),
    _required("data", LargeBinary),
)

# How far a market has been pruned. It has no row until something is.
prunings = Table(
    "prunings",
    metadata,
    _owner("market_key", "markets.key", primary_key=True),
    _required("kept_from", Integer, "1"),  # the first period that has all its batches and its run
    Column("next_user", Integer),  # the key at which a sweep goes on; null between sweeps
    _required("fallbacks", Integer, "0"),  # among the pruned runs
    _required("last_event", BigInteger, "0"),  # the position of its last pruned event
)

# What happened to each user in a period that has ended. `user_counts.py` explains them.
user_counts = Table(
    "user_counts",
    metadata,
    _owner("market_key", "markets.key", primary_key=True),
    Column("period", Integer, primary_key=True),
    Column("shard", Integer, primary_key=True),
    _required("shards", Integer),
    _required("records", LargeBinary),
)

verdicts = Table(
    "verdicts",
    metadata,
    _owner("market_key", "markets.key", primary_key=True),
    _required("period", Integer),
    _required("concerns", _Object),  # a list of `requite.outcomes.verdict.Concern`
)

# What a user's token was last told of their reach: `reaches.Told`.
told_reaches = Table(
    "told_reaches",
    metadata,
    _owner("user_key", "users.key", primary_key=True),
    _required("period", Integer, "-1"),
    _required("times_counted", Integer, "0"),
    Column("asked", LargeBinary),
    Column("reach", _Object),
)

comparisons = Table(
    "comparisons",
    metadata,
    *_job("comparisons"),
    _required("request", _Object),
    Column("period", Integer),
    Column("results", _Object),
)

experiments = Table(
    "experiments",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    _required("design", _Object),
    _required("stopped", Boolean, "false"),
    Column("created_at", _Time, nullable=False, server_default=func.now()),
)

# A market's part in an experiment. It outlives the market, so that the result stays as it was.
experiment_markets = Table(
    "experiment_markets",
    metadata,
    Column("experiment_id", BigInteger, ForeignKey("experiments.id"), primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("market_key", Integer, ForeignKey("markets.key", ondelete="SET NULL")),
    _required("market", Text),
    _required("first_period", Integer),
    _required("arms", ARRAY(SmallInteger)),
    _required("completed", Boolean, "false"),
    Column("ended_at", _Time),
    Index(None, "market_key", unique=True, postgresql_where=text("ended_at IS NULL")),
)

experiment_periods = Table(
    "experiment_periods",
    metadata,
    Column("experiment_id", BigInteger, ForeignKey("experiments.id"), primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("step", Integer, primary_key=True),
    _required("counts", _Object),  # `requite.experiments.counts.Counts`
)

experiment_simulations = Table(
    "experiment_simulations",
    metadata,
    *_job("experiment_simulations"),
    _required("request", _Object),
    Column("result", _Object),
)

admin_changes = Table(
    "admin_changes",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("at", _Time, nullable=False, server_default=func.now()),
    _required("actor", Text),
    _required("action", Text),
    _required("market", Text),
    _required("detail", _Object),
)
