"""The HTTP API: routes, their schemas, and access control."""
