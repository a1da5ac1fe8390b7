# Simulated data, to see trexflow work:  trexflow run quickstart.yaml
# For data of your own, let `trexflow init --x FILE --y FILE` write the config.
name: quickstart

data:
  simulate:
    n: 300       # samples
    p: 5000      # variables
    active: 10   # how many of them truly affect y
    snr: 2       # the variance of the signal over that of the noise
    seed: 1

selector:
  fdr: 0.1       # the expected share of false variables that you accept among the selected
