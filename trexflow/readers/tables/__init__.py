"""Tables: text, workbooks, Parquet, Feather and .h5ad."""
