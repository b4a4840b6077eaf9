"""Find the best split of one node. `search.best_split` is the way in.

The paper's symbols: arm 0 is control and arm 1 treated; L and R are the children; n is a count of patients
and S a sum of outcomes; c is a cut; a is the steepness of the sigmoid; Q is the split statistic.
"""
