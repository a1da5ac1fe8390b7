"""Summary statistics, matched to the variants of a panel."""
