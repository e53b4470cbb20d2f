"""Postgres: the tables, and queries that run in a transaction that the caller owns."""
