"""The three stages of a fit, and having their kernels compiled beforehand."""
