"""Who takes part in the analysis: in which arm, with what outcome, and under which design."""
