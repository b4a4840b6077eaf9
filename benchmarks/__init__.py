"""Studies that are too long for CI. docs/ holds their current results."""
