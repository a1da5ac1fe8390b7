"""Reading users' files as blocks of records, with one module for each format."""
