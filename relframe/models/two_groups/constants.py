"""The tuning constants of the two-groups fit, each with its reason."""

# EM
START_DF = 4  # of the robust start: heavy enough to ignore a few per cent of signals
MAX_ITERATIONS = 15  # a backstop: most fits converge in five
MAX_DECREASES = 2  # a learner that keeps and drops a term in turn never converges
MAX_STEP_LOSS = 20.0  # in log-likelihood; a step that loses more has overshot
MIN_LIKELY_SIGNALS, MIN_SURE_SIGNALS = 25, 6  # any pattern in fewer is sampling noise

# The shape of the null
MAX_TAIL = 0.05  # 1/df: a heavier null would absorb effects of all sizes
MAX_HEAVY_TAIL = 0.3  # under tails="heavy"; the variance stays finite
MAX_SIGNAL_SHARE = 0.3  # a normal null that leaves more as signals may be off centre
MODERATE_EFFECTS = (3.0, 4.5)  # a null's shape can mimic smaller effects, but not larger ones
SHAPE_PENALTY = 4.0  # leaves the null normal if a free shape is within 2 standard errors of that
MAX_SHAPE_ROWS = 20_000  # weak signals mimic a shape however many the rows are
SHAPE_PENALTY_PER_EFFECT = 0.4  # moderate effects come with weak ones, which pass for a shape

# The predictive null
LEVEL_ERROR = 12  # over N, in log s: tuned so that small null studies keep their error rate
MAX_FITTED_SCORE = 3.5  # a shape is fitted in the middle, and says little beyond
MIN_TAIL_SLOPE = 0.5  # of the map to N(0, 1) out there: about that of t on 10 degrees of freedom
PSEUDOCOUNT = 50  # added to each bin's count, so that sampling noise is no excess density
