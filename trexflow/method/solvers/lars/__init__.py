"""Least-angle regression and the lasso: a path for each experiment."""
