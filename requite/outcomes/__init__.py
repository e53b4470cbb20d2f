"""Outcomes by group: who is shown, liked and matched, and who is left out.

The store and `Market` each supply `Members` and every period's `UserCounts`. The rest is here.
"""
