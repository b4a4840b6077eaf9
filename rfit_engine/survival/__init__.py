"""Turn censored times into one number a patient, whose mean is the outcome of interest."""
