"""One solver for every policy's program. It knows pairs and slots, and nothing of users.

Read it in this order:

1. `program` states the problem and its words: way, pool, price and surplus.
2. `solve` is the entry. It splits a program into `islands`, and solves them side by side.
3. `search` takes one island through the steps below, and decides when to stop.
4. `prices` finds a price for each pool's slots, with `demand` and `descent`.
5. `core` keeps the few ways that those prices favour, and `or_tools` solves the LP on them.
6. `exchange` turns the LP's fractions into whole ways, which it keeps in a `ledger`.
7. `certificate` proves a tighter bound than the prices give, with `packing`.

Effort is counted in steps and never in seconds, so the same program always gets the same solution.
The bound holds for whole solutions only, and so can lie below the value of the LP.
"""
