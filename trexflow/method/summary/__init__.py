"""Summary statistics: z-scores in place of y, and a panel's LD in place of the samples' own."""
