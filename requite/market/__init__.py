"""A market in memory: the public `Market`, and the platform behind it, which simulations use too."""
