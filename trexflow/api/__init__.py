"""The selector on arrays and DataFrames, as a function and for scikit-learn."""
