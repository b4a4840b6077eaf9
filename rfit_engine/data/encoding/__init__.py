"""The covariates as the numbers that the kernels read, for a trial and for new patients."""
