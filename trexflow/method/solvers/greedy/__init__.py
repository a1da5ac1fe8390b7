"""The greedy solver: one path of real variables, and the places on it where dummies arrive."""
