"""The mixed model: who is related, how samples then covary, and fitting and removing that."""
