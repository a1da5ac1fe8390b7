"""Summary statistics of a GWAS, as the tools write them."""
