"""From votes to a selection: the FDP estimate, the choice of L, T and v, and dependence rules."""
