"""The like model: who will like whom, learnt from a market's evaluations.

    logit(chance) = intercept + coefficients · terms + viewer effect + profile effect + history

The terms are the paper's (`features`) and our own (`own_terms`). The viewer effect is how readily a
user likes others, and the profile effect how much they are liked (`user_prior`). Every parameter
has a Gaussian prior, around the paper's estimate where there is one. So a newcomer gets the chances
of similar users, and twenty likes in a row make no certainty.

Each night `training` takes the newest evaluations, `estimator` fits them, and `fit` keeps the old
model if the new one is clearly worse on held-out pairs. `blend` then adds the app's vectors.
"""
