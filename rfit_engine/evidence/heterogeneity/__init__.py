"""Whether patients differ in their effect, and with which covariates."""
