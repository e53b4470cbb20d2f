"""The attendance model: who is still here and how often they come, learnt from visits alone.

Nobody says that they have left, so a silence has to be weighed: a week without a visit means much
from someone who came daily, and little from someone who comes on Sundays. Each user is taken to be
one of a fixed set of `kinds`. How common each kind is, is fitted to the market every night, and
Bayes' rule then turns a user's own visits into chances. It is the BG/BB model of Fader, Hardie and
Shang, with a grid in place of its Beta distributions, and with weekly rhythms and breaks added.
"""
