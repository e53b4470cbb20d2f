"""Synthetic markets, simulated people, and studies of policies on them.

`period.play_period` is the one simulator. It is given a platform, `People` who decide, and their
`Lives`, which say who is there. `loop` plays runs of it for `simulate`, comparisons and the study,
and `lasting_market` plays months of it for experiments.
"""
