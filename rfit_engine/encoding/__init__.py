"""From a table as the user has it to arrays that the kernels can read, with every check on the way."""
