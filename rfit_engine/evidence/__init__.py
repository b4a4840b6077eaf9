"""Whether the differences between patients are real, and what drives them. `summarise` is the way in."""
