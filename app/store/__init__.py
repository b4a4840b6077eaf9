"""What outlives a process: the database, the files, and the nudges that wake workers."""
