"""Experiments on live markets: who gets which policy when, and what the result means.

`design` assigns markets' blocks to two arms, `counts` says what is measured in a period, and
`analysis` turns those counts into a result, to which `outlook` adds what it could detect. The
service feeds them a real market's counts, and `simulate` those of simulated ones.
"""
