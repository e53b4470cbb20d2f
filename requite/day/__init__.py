"""By day: who may see whom, the pick that makes a batch, and what is served of it."""
