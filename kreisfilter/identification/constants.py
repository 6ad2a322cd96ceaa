"""The constants that several steps of identification share. Any other stands beside the code that uses it."""

# Rounding
TINY = 1e-300  # keeps a quotient or a logarithm finite at zero
TINY_ROOT = 1e-150  # the same for a number that will be squared
PRECISION = 1e-15  # of double precision
NEGLIGIBLE = 1e-12  # of the largest singular value or a column's norm: what is left of a zero after a factorisation
SAME_LEVEL = 1e-9  # of an input's standard deviation: a smaller change is rounding
SLIGHT = 1e-6  # of a signal or a response: what is left of a zero after a whole fit
NEARLY_EXACT = 1e3  # times the noise floor: errors this small are rounding and interpolation, and no longer noise

# Falls in the cost. No model of a real plant is exact, so a fall must usually be a share of the samples too.
CONVERGED_DECREASE = 1.0  # a smaller one moves the estimate by less than a standard error
DECISIVE = 40.0  # is beyond chance, even for the best of many candidates
USEFUL_SHARE = 0.02  # per sample: worth a dead time or a tone
CLEAR_SHARE = 0.1  # more than a slight error of timing or of linearity gives
GROSS_SHARE = 0.2  # a part of the response is missing
MOSTLY = 0.5  # a share of a variance
OUTLIER_SIZE = 6.0  # standard deviations: Gaussian noise gets there once in five hundred million readings

# Rates, in units of 1/N
BARELY_RESOLVED = 2.0  # a slower mode looks like an integrator
UNDAMPED_DECAY = 5.0  # a mode that decays more slowly counts as undamped
WELL_RESOLVED = 10.0  # a faster mode settles many times over in the log
DRIFT_CYCLES = 3  # a motion that no input causes is a drift if it has fewer cycles in a run
RATE_RATIO = 3.0  # between neighbouring rates of a scan, since a mode's match to a lag is that broad

# Rates per sample
FASTEST_RESOLVED = 0.5  # a faster mode is over within a sample or two
FASTEST_FILTER = 1.5  # a filter with this pole is nearly a plain delay

# Bounds on time and memory
MAX_AUTO_ORDER = 40  # the highest order that a search reaches unless the user gives one
MOST_SAMPLES = 1 << 17  # that a scan, a spectrum or a free run uses of a run
SOME_SAMPLES = 20_000  # enough for a rough statistic
MOST_RUNS = 16  # likewise; the longest are used
TABLE_FLOATS = 1 << 22  # of a Jacobian that are held at once
