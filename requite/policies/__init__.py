"""The policies: one file each, listed in `registry`.

Their objectives measure different things, so policies can be compared only by simulation:

    live dh-int and dh-plus   the live matches that today's batches add, net of the slots and pairs
                              that they use. The bound holds at tonight's prices, which are a
                              forecast, so the gap proves nothing about later matches.
    dh-plus near a horizon    all the periods that are left, discounted and with its premiums
    dht, dht-rounded          the whole schedule when it was made, without fill
    perfect-matching          today's expected matches
    the others                today's, and those of the best answers that fit tomorrow
"""
