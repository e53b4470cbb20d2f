"""A market in memory: the public `Market`, and the platform that simulations share with it."""
