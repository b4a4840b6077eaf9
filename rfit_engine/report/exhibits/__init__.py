"""The figures and tables, a file for each subject. Each caption is worked out from the numbers that it stands under."""
