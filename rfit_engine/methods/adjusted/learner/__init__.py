"""Learn one function by weighted regression: in each resample, trees propose and a Bayesian regression weighs."""
