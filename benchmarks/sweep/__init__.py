"""Real tables with arms dealt at random, where the truth is known: no effect, for anyone."""
