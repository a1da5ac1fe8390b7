"""From files to a problem: samples matched by id, y, covariates and filters."""
