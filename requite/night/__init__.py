"""From a market's state to plans and short lists: the steps that every way of planning shares."""
