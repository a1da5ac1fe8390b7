"""The numbers that all versions of the method share: margins for rounding, the limits of
iterations and grids, and what a published rule or a dummy strategy is defined by.

To alter one may alter a stored run's result, so first make it a field of `Version`.
"""

# Rounding must not decide anything, or two machines would disagree.
TIE = 1e-10  # events this close, relatively, go in the order of their columns
SAME_CORRELATION = 1e-10  # a correlation this close to a threshold has reached it
SAME_FIT = 1e-9  # two fits whose RSS is this close, relatively, are equally good
DEPENDENT = 1e-6  # a unit column this close to the span of others is a combination of them
LAST_LAMBDA = 1e-9  # below this no correlation is left, and a path ends
NO_CORRELATION = 1e-13  # a LARS column with less than this with the residual can't enter
LEAST_RIDGE = 1e-12  # well above the rounding of a Gram matrix
EXACT_FIT = 1e-12  # a smaller RSS, for a y of unit length, is rounding

# Dependence rules.
GRID_LEVELS = 20  # correlations that a dependence rule tries, as in its paper
NEGLIGIBLE = 0.02  # a correlation that `ar1` and `equi` take for none, as in that paper

# The search for few causes.
MOST_FACTOR_FOR_FEW = 10**9  # so that L stays a number that JSON and SQL hold exactly
MOST_T_FOR_FEW = 100  # enough for ten variables; the usual search serves for more

# Lazy dummies. Their law differs from that of exactly L by at most the share that is explored.
MOST_EXPLORED = 0.05  # of the sphere; beyond it, `iid` stands in
FEWEST_DUMMIES = 10_000  # with fewer, a path would soon explore that much
RUNG = 2.0  # the dummies by which a cap is expected to grow; few, so that few are drawn in vain
SURELY_EXPLORED = 8.0  # standard deviations: a normal goes beyond less than once in 10¹³ times

# A window's p-value is counted if this share of the permutations do as well, and else fitted.
COUNTED_SHARE = 0.25

# The final fits.
SURE_LOGIT = 20  # where covariates part the cases from the controls, a fit goes on growing
PARTED = 0.01  # of y's variance: a logistic fit that leaves less has parted them altogether
LARGEST_LOG = 700  # beyond it, as for a variable in tiny units, no float holds a ratio
LOGISTIC_STEPS, FIRTH_STEPS = 25, 300  # a logistic fit that needs more has no maximum
COX_STEPS, COX_SETTLED = 60, 1e-11  # a Cox fit ends once a step gains less than this for each event
STILL_GROWING = 0.01  # a log hazard that would still move so far has no finite estimate
FEWEST_EVENTS = 5  # with fewer, not even a variable that picks them out exactly says much

# The mixed model.
MOST_HERITABILITY = 990  # in thousandths; at 1 the covariance could be singular
THIRD_DEGREE, SECOND_DEGREE = 2**-4.5, 2**-3.5  # the least kinship of such relatives, as in KING
ALWAYS_REFITTED = 3000  # samples, up to which variances are estimated again after each fixed lead
RATIO_STEPS = 16  # to each doubling of a variance ratio, which is estimated on that grid
LEAST_RATIO, MOST_RATIO = 2**-9, 2**7  # below the first a ratio is 0; the second is like h = 0.99
MOST_BLOCK_RATIO = 2**10  # as repeated measures may agree far better than relatives do
FEWEST_PAIRS_TO_MEASURE = 100  # with fewer, what families explain is too rough to report

# Shared by results and their warnings.
EITHER = " or "  # between the names of groups that the data can't tell apart
SAMPLED_VARIABLES = 256  # that show which samples are alike
MANY_GAPS = 0.1  # a share of missing values, from which the other samples may be a batch
INFLATED = 1.1  # the genomic inflation factor that the field takes for too high
