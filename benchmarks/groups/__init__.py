"""Named subgroups, strata, pooled trials and a population's average, in trials whose truth is known."""
