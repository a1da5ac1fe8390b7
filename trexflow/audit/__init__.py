"""Looking back at runs: verifying them, comparing two, and explaining a variable."""
