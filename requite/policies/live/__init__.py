"""How dh-int and dh-plus plan a market that has no last period.

The paper's program looks one period ahead and takes everyone to come daily. Here people skip days,
skim and leave, so a plan is made in four steps:

1. `forecast`: a fractional plan of the next few periods gives each user's slots a price. It is
   high for someone who is liked by more people than they can answer.
2. `gains`: at those prices, what each possible show would add in matches between two people who
   are both still here, beyond what its pair could still bring if it were left for later.
3. `turns`: the batches with the most gain in all, and a bound that no other batches can exceed.
4. `listing`: those batches and the next best shows, from which each user's first fetch picks.

`prospects` has what the steps take from attendance and habits, and `plan` puts them together.
"""
