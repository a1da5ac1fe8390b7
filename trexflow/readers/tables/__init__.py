"""Tables: text, workbooks, Parquet, Feather, .h5ad, and the files of statistical packages."""
