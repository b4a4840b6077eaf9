"""What every stage stands on: the compiler, threads, arrays and errors."""
