"""Use cases. Each owns its transactions, and enqueues work only after it has committed."""
