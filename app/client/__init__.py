"""Talking to a running service, through its public routes alone."""
