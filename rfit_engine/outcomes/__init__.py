"""What each kind of outcome means: its family, and one number a patient where follow-up is incomplete."""
