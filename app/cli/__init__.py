"""The `requite` command and the embedded stack."""
