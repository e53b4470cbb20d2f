"""Potentials from preferences: who suits whom, and which of those pairs a market keeps open."""

from requite.preferences.filters import accepts, compatible

__all__ = ["accepts", "compatible"]
