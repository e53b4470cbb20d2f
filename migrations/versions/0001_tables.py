"""The first tables, and the functions behind the two busy routes."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "admin_changes",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column(
            "at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("market", sa.Text(), nullable=False),
        sa.Column(
            "detail", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("admin_changes_pkey")),
    )
    op.create_table(
        "backlogs",
        sa.Column("user_key", sa.Integer(), nullable=False),
        sa.Column("profile_key", sa.Integer(), nullable=False),
        sa.Column("chance", sa.REAL(), nullable=True),
        sa.PrimaryKeyConstraint("user_key", "profile_key", name=op.f("backlogs_pkey")),
    )
    op.create_index(op.f("backlogs_profile_key_idx"), "backlogs", ["profile_key"], unique=False)
    op.create_table(
        "batches",
        sa.Column("user_key", sa.Integer(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column("market_key", sa.Integer(), nullable=False),
        sa.Column("profiles", postgresql.ARRAY(sa.Integer()), nullable=False),
        sa.Column("reasons", postgresql.ARRAY(sa.Integer()), nullable=False),
        sa.Column("like_chances", postgresql.ARRAY(sa.REAL()), nullable=False),
        sa.Column("back_chances", postgresql.ARRAY(sa.REAL()), nullable=False),
        sa.PrimaryKeyConstraint("user_key", "period", "market_key", name=op.f("batches_pkey")),
    )
    op.create_table(
        "evaluations",
        sa.Column("user_key", sa.Integer(), nullable=False),
        sa.Column("profile_key", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("market_key", sa.Integer(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column("recorded_period", sa.Integer(), nullable=False),
        sa.Column("chance", sa.REAL(), nullable=True),
        sa.Column("chance_back", sa.REAL(), nullable=True),
        sa.Column("was_potential", sa.Boolean(), nullable=False),
        sa.Column("liked", sa.Boolean(), nullable=False),
        sa.Column("historical", sa.Boolean(), nullable=False),
        sa.Column("answer", sa.Boolean(), nullable=False),
        sa.Column("matched", sa.Boolean(), nullable=False),
        sa.Column("request_keys", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.PrimaryKeyConstraint("user_key", "profile_key", name=op.f("evaluations_pkey")),
    )
    op.create_index(
        op.f("evaluations_market_key_period_idx"),
        "evaluations",
        ["market_key", "period"],
        unique=False,
    )
    op.create_index(
        op.f("evaluations_profile_key_idx"), "evaluations", ["profile_key"], unique=False
    )
    op.create_table(
        "markets",
        sa.Column("key", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(collation="C"), nullable=False),
        sa.Column(
            "settings", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False
        ),
        sa.Column(
            "policy", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False
        ),
        sa.Column("period", sa.Integer(), server_default=sa.text("0"), nullable=False),
        sa.Column("next_run_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_run_date", sa.Date(), nullable=True),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.PrimaryKeyConstraint("key", name=op.f("markets_pkey")),
        sa.UniqueConstraint("name", name=op.f("markets_name_key")),
    )
    op.create_table(
        "matches",
        sa.Column("low_key", sa.Integer(), nullable=False),
        sa.Column("high_key", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("position", sa.BigInteger(), nullable=True),
        sa.Column("market_key", sa.Integer(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column("historical", sa.Boolean(), nullable=False),
        sa.CheckConstraint("low_key < high_key", name=op.f("matches_ordered")),
        sa.PrimaryKeyConstraint("low_key", "high_key", name=op.f("matches_pkey")),
    )
    op.create_index(op.f("matches_high_key_idx"), "matches", ["high_key"], unique=False)
    op.create_index(
        op.f("matches_market_key_period_idx"), "matches", ["market_key", "period"], unique=False
    )
    op.create_index(
        op.f("matches_position_idx"),
        "matches",
        ["position"],
        unique=True,
        postgresql_where=sa.text("position IS NOT NULL"),
    )
    op.create_index(
        "matches_unannounced_idx",
        "matches",
        ["at"],
        unique=False,
        postgresql_where=sa.text("position IS NULL AND NOT historical"),
    )
    op.create_table(
        "potentials",
        sa.Column("market_key", sa.Integer(), nullable=False),
        sa.Column("low_key", sa.Integer(), nullable=False),
        sa.Column("high_key", sa.Integer(), nullable=False),
        sa.Column("low_likes_high", sa.REAL(), nullable=True),
        sa.Column("high_likes_low", sa.REAL(), nullable=True),
        sa.CheckConstraint("low_key < high_key", name=op.f("potentials_ordered")),
        sa.PrimaryKeyConstraint("market_key", "low_key", "high_key", name=op.f("potentials_pkey")),
    )
    op.create_index(op.f("potentials_high_key_idx"), "potentials", ["high_key"], unique=False)
    op.create_table(
        "comparisons",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("market_key", sa.Integer(), nullable=False),
        sa.Column("status", sa.Text(), server_default=sa.text("'queued'"), nullable=False),
        sa.Column("attempt", sa.Integer(), server_default=sa.text("0"), nullable=False),
        sa.Column("tries", sa.Integer(), server_default=sa.text("0"), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("touched_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column(
            "request", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False
        ),
        sa.Column("period", sa.Integer(), nullable=True),
        sa.Column(
            "results", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True
        ),
        sa.ForeignKeyConstraint(
            ["market_key"],
            ["markets.key"],
            name=op.f("comparisons_market_key_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("comparisons_pkey")),
    )
    op.create_index(
        "comparisons_pending_idx",
        "comparisons",
        ["id"],
        unique=False,
        postgresql_where=sa.text("finished_at IS NULL"),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("market_key", sa.Integer(), nullable=False),
        sa.Column("status", sa.Text(), server_default=sa.text("'queued'"), nullable=False),
        sa.Column("attempt", sa.Integer(), server_default=sa.text("0"), nullable=False),
        sa.Column("tries", sa.Integer(), server_default=sa.text("0"), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("touched_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column(
            "policy", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False
        ),
        sa.Column("objective", sa.Double(), nullable=True),
        sa.Column("bound", sa.Double(), nullable=True),
        sa.Column("gap", sa.Double(), nullable=True),
        sa.Column("seconds", sa.Double(), nullable=True),
        sa.Column("fallback", sa.Text(), nullable=True),
        sa.Column(
            "summary", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True
        ),
        sa.Column("fit", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True),
        sa.Column(
            "outcome", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True
        ),
        sa.ForeignKeyConstraint(
            ["market_key"], ["markets.key"], name=op.f("runs_market_key_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("runs_pkey")),
        sa.UniqueConstraint("market_key", "period", name=op.f("runs_market_key_period_key")),
    )
    op.create_index(
        "runs_pending_idx",
        "runs",
        ["id"],
        unique=False,
        postgresql_where=sa.text("finished_at IS NULL"),
    )
    op.create_table(
        "users",
        sa.Column("key", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("market_key", sa.Integer(), nullable=False),
        sa.Column("first_period", sa.Integer(), nullable=False),
        sa.Column("awake_since", sa.Integer(), nullable=False),
        sa.Column("last_visit", sa.Integer(), server_default=sa.text("-1"), nullable=False),
        sa.Column("visits", sa.Integer(), server_default=sa.text("0"), nullable=False),
        sa.Column("matches", sa.Integer(), server_default=sa.text("0"), nullable=False),
        sa.Column("paused", sa.Boolean(), nullable=False),
        sa.Column("sees_likes", sa.Boolean(), nullable=False),
        sa.Column("id", sa.Text(collation="C"), nullable=False),
        sa.Column("gender", sa.Text(), nullable=False),
        sa.Column("seeking", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("age", sa.Double(), nullable=True),
        sa.Column("height_cm", sa.Double(), nullable=True),
        sa.Column("education", sa.SmallInteger(), nullable=True),
        sa.Column("race", sa.Text(), nullable=True),
        sa.Column("religion", sa.Text(), nullable=True),
        sa.Column("score", sa.Double(), nullable=True),
        sa.Column("latitude", sa.Double(), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=True),
        sa.Column("min_age", sa.Double(), nullable=True),
        sa.Column("max_age", sa.Double(), nullable=True),
        sa.Column("min_height_cm", sa.Double(), nullable=True),
        sa.Column("max_height_cm", sa.Double(), nullable=True),
        sa.Column("max_distance_km", sa.Double(), nullable=True),
        sa.Column("batch_size", sa.SmallInteger(), nullable=True),
        sa.Column("card", postgresql.JSON(none_as_null=True, astext_type=sa.Text()), nullable=True),
        sa.ForeignKeyConstraint(
            ["market_key"], ["markets.key"], name=op.f("users_market_key_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("key", name=op.f("users_pkey")),
        sa.UniqueConstraint("id", name=op.f("users_id_key")),
    )
    op.create_index(op.f("users_market_key_idx"), "users", ["market_key"], unique=False)
    op.create_table(
        "blocks",
        sa.Column("user_key", sa.Integer(), nullable=False),
        sa.Column("other_key", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.CheckConstraint("kind IN ('block', 'unmatch')", name=op.f("blocks_kind")),
        sa.ForeignKeyConstraint(
            ["other_key"], ["users.key"], name=op.f("blocks_other_key_fkey"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["user_key"], ["users.key"], name=op.f("blocks_user_key_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("user_key", "other_key", "kind", name=op.f("blocks_pkey")),
    )
    op.create_index(op.f("blocks_other_key_idx"), "blocks", ["other_key"], unique=False)
    op.create_table(
        "carries",
        sa.Column("market_key", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["market_key"],
            ["markets.key"],
            name=op.f("carries_market_key_fkey"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["run_id"], ["runs.id"], name=op.f("carries_run_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("market_key", "name", name=op.f("carries_pkey")),
    )
    op.create_table(
        "sightings",
        sa.Column("user_key", sa.Integer(), nullable=False),
        sa.Column("profile_key", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["profile_key"],
            ["users.key"],
            name=op.f("sightings_profile_key_fkey"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["user_key"], ["users.key"], name=op.f("sightings_user_key_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("user_key", "profile_key", name=op.f("sightings_pkey")),
    )
    op.create_index(op.f("sightings_profile_key_idx"), "sightings", ["profile_key"], unique=False)
    op.create_table(
        "undone_requests",
        sa.Column("user_key", sa.Integer(), nullable=False),
        sa.Column("profile_key", sa.Integer(), nullable=False),
        sa.Column("request_key", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["profile_key"],
            ["users.key"],
            name=op.f("undone_requests_profile_key_fkey"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["user_key"],
            ["users.key"],
            name=op.f("undone_requests_user_key_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "user_key", "profile_key", "request_key", name=op.f("undone_requests_pkey")
        ),
    )
    op.create_index(
        op.f("undone_requests_profile_key_idx"), "undone_requests", ["profile_key"], unique=False
    )
    functions = Path(__file__).with_name("0001_functions.sql").read_text(encoding="utf-8")
    op.get_bind().exec_driver_sql(functions)
