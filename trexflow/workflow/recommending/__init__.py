"""The config that we would recommend for some files, as `trexflow init --x` writes it."""
