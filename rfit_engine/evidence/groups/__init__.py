"""The effect in groups that were known before the outcomes: named subgroups, and pooled trials."""
