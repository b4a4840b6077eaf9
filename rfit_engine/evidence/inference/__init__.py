"""What every statistic of the evidence is made from: held-out predictions, AIPW scores, means and regressions."""
