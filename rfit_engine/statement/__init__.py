"""A patient's answer in a few plain sentences, for the API, the command line, the class and the page alike."""
