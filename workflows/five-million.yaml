# The largest problem of Scheidt, Machkour and Muma, "Solving FDR-controlled sparse regression
# problems with five million variables on a laptop" (2023). The matrix takes 6 GB in the store.
name: five-million

data:
  simulate: {n: 300, p: 5_000_000, active: 10, snr: 5, seed: 1}  # the paper's snr: 1 finds nothing

selector:
  fdr: 0.2
  solver: greedy    # lar, the paper's, finds about half as many
  dummy_factor: 1   # L = p
  dummies: lazy     # the paper's own are s1, s2 and iid
