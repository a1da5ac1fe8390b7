# Copy this and the Snakefile into your project's folder.
analysis: config.yaml      # a trexflow config, as `trexflow init` writes it
traits: [height, weight]   # columns of its data.y
store: .trexflow           # shared by all the traits, so x is imported once
threads: 2                 # for each trait
retries: 20
seconds: null              # a time limit for each try, on one machine
