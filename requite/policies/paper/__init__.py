"""The paper's policies and programs, for markets with a horizon and for the study.

A guarantee is a share of the best possible expected matches. It covers two periods only, with no
backlog at the start, chances that ignore history, and no mutual shows in the second period.

    dh-int with `two_period`   1 − 1/e, shrunk by the run's gap
    continuous-greedy          1 − 1/e on average, less the error of finite steps, if every pair
                               has exactly one initiator
    submodular-greedy and      1/2 if one of two sides opens and there are no mutual shows,
    local-search               1/4 if anyone opens and there are mutual shows, and otherwise 1/3

The others have none. `greedy` and `perfect-matching` can fall to O(1/n) of the best.

Where we depart from the paper:

- It claims 1 − 1/e for DHT, with or without rounding. `tests/optima` has a counter-example to each.
  The one for plain DHT is from the public repository Pineci/cs580-agt.
- DHT's loop skips a partner whose batch is full, where the paper's would never end. Its program
  includes the backlog, and a scheduled show that was not evaluated is made again.
- DH's printed LP lets both users of a pair open it fractionally, which values a pair with chances
  of 0.5 at 1/3. We relax a form with the same whole solutions, which values it at 1/4.
- Local search exchanges one show at a time, so under r matroids its share is 1/(r + 1). The
  paper's 1/(r + ε) needs exchanges of many at once.
- Dependent rounding is by systematic sampling. That keeps each share as a chance, and each user's
  total, which is all that the paper uses of Gandhi et al.'s method.
- The submodular policies run beyond two periods by looking one period ahead.
- Its benchmark "Partner" is a real app's private method, and is not here.
"""
