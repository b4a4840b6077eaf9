"""Find in a table the columns, values and rows that a request names."""
