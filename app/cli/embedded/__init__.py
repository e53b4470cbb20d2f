"""Real Postgres and Valkey servers from wheels, for `requite up` and the tests."""
