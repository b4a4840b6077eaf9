"""One column of several trials: making it one, and telling how the trials differ in it."""
