"""The numbers that can change a result. To alter one is to alter the method, and its digests.

The random streams are fixed in `streams.py`. A named constant anywhere else in this package changes
only speed or memory, or is a margin for rounding on the safe side of a proof; see `tuning.py`.
"""

# Rounding must not decide anything, or two machines would disagree.
TIE = 1e-10  # events this close, relatively, go in the order of their columns
SAME_CORRELATION = 1e-10  # a correlation this close to a threshold has reached it
SAME_FIT = 1e-9  # two fits whose RSS is this close, relatively, are equally good
DEPENDENT = 1e-6  # a unit column this close to the span of others is a combination of them
LAST_LAMBDA = 1e-9  # below this no correlation is left, and a path ends
NO_CORRELATION = 1e-13  # a LARS column with less than this with the residual can't enter
EXACT_FIT = 1e-12  # a smaller RSS, for a y of unit length, is rounding

# The calibration. On one shared path a null variable gains its votes at no more than K values of
# T. Beyond this T most steps gain nothing, and an estimate that left them out would be too low.
DENSE_STEPS = 10
GRID_LEVELS = 20  # correlations that a dependence rule tries, as in its paper
NEGLIGIBLE = 0.02  # a correlation that `ar1` and `equi` take for none, as in that paper

# The search for few causes, where L is DUMMIES_PER_CAUSE·p/α.
FEW_CAUSES = 0.5  # it is made if α times the usual selection's size is less: T is then too coarse
DUMMIES_PER_CAUSE = 10  # so T is 10 for a lone variable, at which the votes vary little
MOST_FACTOR_FOR_FEW = 10**9  # so that L stays a number that JSON and SQL hold exactly
MOST_T_FOR_FEW = 100  # enough for ten variables; the usual search serves for more
CAUSES_AHEAD = 2  # T stops once even so many more variables would miss the target

# Unequal variance. A ratio ρ is that of a product's variance to what even noise would give.
VARIANCE_BY_CHANCE = 2.0  # standard errors, up to which an estimate of ρ is taken for 1
SURELY_UNEQUAL = 4.0  # the same where near copies are compared, which a small error would decide
VARIANCE_RAMP = 4.0  # beyond that, ρ catches up with its estimate so many times as fast
EVEN_SAMPLES = 10  # imagined ones with ρ = 1, which steady the estimate for a rare variant
PATTERN_VARIABLES, FEWEST_PATTERN_VARIABLES = 256, 32  # that patterns of spread are learnt from
PATTERN_ENTRIES = 4_000_000  # of those columns, which keeps that a small part of a run
MOST_PATTERNS, CLEAR_PATTERN = 8, 2.0  # each has so many times the greatest eigenvalue by chance
NOISIER = 1.5  # times a lead's ρ, from which a rival's fit is discounted before they are compared
NEGLIGIBLE_ODDS = -6.0  # their log: a variable with less for a place in the fit needs no discount
MANY_GAPS = 0.1  # a share of missing values, from which the other samples may be a batch

# Lazy dummies. Their law differs from that of exactly L by at most the share that is explored.
MOST_EXPLORED = 0.05  # of the sphere; beyond it, `iid` stands in
FEWEST_DUMMIES = 10_000  # with fewer, a path would soon explore that much
RUNG = 2.0  # the dummies by which a cap is expected to grow; few, so that few are drawn in vain
SURELY_EXPLORED = 8.0  # standard deviations: a normal goes beyond less than once in 10¹³ times
DEAR_DUMMIES = 4096  # samples, from which a shared path follows even few dummies without a matrix

# Signals.
PLAINLY_REDUNDANT = 1 / 3  # of the t² that a lead needs: no swap would save a weaker one
LEAST_CORRELATION = 0.5  # of a member with its lead, which is SuSiE's bound on a set's purity
COVERAGE = 0.95  # of a credible set, by custom
LEAST_SUPPORT = 0.8  # of a resolved signal; in simulation, most false ones have less
DOUBTFUL_SUPPORT = 0.5  # a signal with less is more likely false than true
SECOND_CAUSE = 0.01  # a neighbour that is this often in the fit beside a closer one counts too
BYSTANDERS, BYSTANDER_SHARE = 500, 0.05  # so many null variables get into the averaging, at most
MOST_NEIGHBOURS, MOST_BYSTANDERS = 1500, 500  # of one lead, so that their Gram matrix stays small
AVERAGED_ENTRIES = 5_000_000  # of the columns averaged together, which bounds that matrix's cost
LEAST_RIDGE = 1e-12  # well above the rounding of that matrix
SWEEPS, WARM_UP = 100, 10  # of the Gibbs sampler, which starts at a good fit and so needs few
MOST_REFITTED = 2000  # for confirmation, whose time grows with the cube
SURE_LOGIT = 20  # where covariates part the cases from the controls, a fit goes on growing
LARGEST_LOG = 700  # beyond it, as for a variable in tiny units, no float holds a ratio
LOGISTIC_STEPS, FIRTH_STEPS = 25, 300  # a logistic fit that needs more has no maximum
COX_STEPS, COX_SETTLED = 60, 1e-11  # a Cox fit ends once a step gains less than this for each event
STILL_GROWING = 0.01  # a log hazard that would still move so far has no finite estimate
FEWEST_EVENTS = 5  # with fewer, not even a variable that picks them out exactly says much

# Loci and groups.
WINDOW = 500_000  # base pairs: the customary reach of linkage in people
EITHER = " or "  # between the names of groups that the data can't tell apart
GROUP_COVERAGE = 0.9  # of a signal's set, which must lie in the groups that it is named for

# Components, and the mixed model.
EXACT_SAMPLES = 3000  # up to here G fits in memory, and every eigenvector is found
RANK = 200  # beyond that: the least that held the target in the mice
KINSHIP_ENTRIES = 200_000_000  # of x that G is made from: its noise falls little beyond that
COMMON_VARIANT = 0.01  # thinning prefers this frequency, as rare variants single out carriers
THINNING_LOOKS = 8  # at most, in each stretch of the file, for such a variant
FEWEST_PASSES, MOST_PASSES = 3, 12  # of subspace iteration, each of which reads x
SETTLED = 1e-4  # a component's relative residual, at which passes may stop
SPARE_DIRECTIONS = 20  # beyond the principal components, which speed up their convergence
MOST_HERITABILITY = 990  # in thousandths; at 1 the covariance could be singular
PILOT_ENTRIES = 10_000_000  # of the strongest columns, which are held to choose fixed leads from
FIXED_LEAD_BAR = 0.1  # m fixed leads each need a p-value of this times m/p, whatever the target
MOST_FIXED_LEADS, FIXED_LEAD_PATIENCE = 60, 5  # each takes a REML fit, so the search gives up

# Families and blocks.
FIRST_RANK = 20  # components beside families; RANK of them only if all these are clear
CLEAR_COMPONENT = 2.0  # times the greatest eigenvalue that chance gives
LINKAGE_STRETCHES, LINKAGE_REACH = 8, 64  # of variables, which show how many count as one for that
THIRD_DEGREE, SECOND_DEGREE = 2**-4.5, 2**-3.5  # the least kinship of such relatives, as in KING
SCREENED_VARIANTS = 4096  # that every pair is compared on: they tell second degree from none
SCREENED_FREQUENCY = 0.1  # which those variants should reach, as rarer ones say little
MOST_SCREENED_KINSHIP = 0.06  # that the screen may ask for, which second degree passes easily
MEASURED_VARIANTS = 100_000  # at most, on which the pairs that pass are compared again
FEWEST_FOR_PAIRS = 500  # variants; with fewer, chance looks like a second-degree relative
NULL_PAIRS = 4000  # random ones, which show how far kinship varies by chance
SCREEN_BY_CHANCE, PAIR_BY_CHANCE = 3.7, 5.0  # standard deviations, for the two stages
MOST_PAIRS, FEWEST_RELATIVES = 2_000_000, 100  # that are kept: in all, but at least for each sample
FAMILY_ENTRIES = 5_000_000  # n times the largest family's size, which bounds the blocks' memory
LARGEST_FAMILY = 32, 500  # the bounds on that size
SHARING_ROUNDS = 12  # in which G is shared out between families and components; each halves a gap
RATIO_STEPS = 16  # to each doubling of a variance ratio, which is estimated on that grid
LEAST_RATIO, MOST_RATIO = 2**-9, 2**7  # below the first a ratio is 0; the second is like h = 0.99
MOST_BLOCK_RATIO = 2**10  # as repeated measures may agree far better than relatives do
FEWEST_PAIRS_TO_MEASURE = 100  # with fewer, what families explain is too rough to report

# Replicates and copies. A share "within" is of the variance, within blocks.
SAMPLED_VARIABLES = 256  # that show which samples are alike
SAME_WITHIN, UNLIKE_WITHIN = 0.02, 0.75  # x's share: its rows are the same, or aren't replicates
SHARED_WITHIN = 0.05  # y's share, below which a block is taken to have one y
CLEAR_EVIDENCE = 0.01  # times 1/p: a p-value that may decide whether replicates are averaged
COPY_DISTANCE = 0.25  # of a sample's squared distance to the nearest twentieth of the others
COPIES_BY_CHANCE = 0.001  # for each sample; where chance would give more, copies must be nearer
LEAST_COPY_DISTANCE = 0.15  # for calls: if they must be nearer still, x is too simple to tell
FEWEST_FOR_COPIES = 10  # variables that vary, and samples
FEWEST_PROBES, MOST_PROBES = 256, 1024  # samples whose copies are sought; more where p is large
FEW_TWINS, FEW_TWINS_SHARE = 5, 0.03  # so many surplus samples do no harm
SAME_Y, MEANINGLESS = 0.9, 1.5  # copies' correlation in y, and the inflation that is refused

# Diagnostics, and the warnings that follow from them.
ECHO = 0.5  # the leads explain all but this share of an echo's product with y
HEAVY_TAILS = 0.85  # with them, the fair correlation is below this share of the plain one
MANY_LOST, MANY_TARGETS = 0.25, 1.5  # a share, and a multiple of α, that chance seldom loses
INFLATED = 1.1  # the genomic inflation factor that the field takes for too high
INFLATED_BY_VARIANCE = 1.2  # the same from unequal variance alone, whose measure is rougher
CLEAR_BACKGROUND = 3  # standard deviations, which chance seldom reaches
FEWEST_FOR_INFLATION = 100  # variables, for their median to say anything of the null ones
INFLATION_ENTRIES = 6_000_000  # of x that it is measured on, which keeps it a small part of a run
COUNTED_ENTRIES = 30_000_000  # the same for the count of variables that are significant alone
FEWEST_COUNTED, MANY_PER_SIGNAL = 10, 5  # such variables, from which the difference is explained
COPY_OF_Y, COPY_TOGETHER = 0.95, 0.99  # the R² of one covariate, or of all, that is warned of
CLEAR_DEPENDENCE = 4  # standard deviations, of a measure that is skewed
RANDOM_RESPONSES = 60  # enough to show what chance does to that median
KERNEL_VARIABLES = 600  # that show families; their Gram matrix is inverted
