"""RFIT against its peers on simulated trials whose true effects are known."""
