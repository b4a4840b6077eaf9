"""Turn outcomes under incomplete follow-up into one number a patient, whose mean is the outcome of interest."""
