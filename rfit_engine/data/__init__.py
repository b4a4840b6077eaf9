"""From a table as the user has it to a `Trial`, with every check on the way. `reading.py` is the way in."""
