"""What is asked, and what is answered. The API, the command line and the class all follow from these."""
