"""The steps of a fit: the pilots before the forest, and the targeting after it."""
