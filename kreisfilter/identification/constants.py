"""The constants that several steps of identification share. Any other stands beside the code that uses it."""

TINY = 1e-300  # keeps a quotient or a logarithm finite at zero
TINY_ROOT = 1e-150  # the same for a number that will be squared
SAME_LEVEL = 1e-9  # of an input's standard deviation: a smaller change is rounding

# The errors of a fit, as multiples of the record's noise floor
AT_FLOOR = 1 + 1e-6  # errors this small are at the floor, up to rounding
NEARLY_EXACT = 1e3  # errors this small are rounding and interpolation, and no longer noise

# Slow motions. Rates are in units of 1/N.
UNDAMPED_DECAY = 5.0  # a mode that decays more slowly counts as undamped
DRIFT_CYCLES = 3  # a motion that no input causes is a drift if it has fewer cycles in a run

MOSTLY_EXPLAINED = 0.5  # a free run that leaves less than this share of the outputs' variance follows the log
MOSTLY_FED_BACK = 0.5  # if the outputs explain this share of an input's changes, feedback is most of what moves it
USEFUL_DELAY = 0.02  # the fall in cost per sample that a dead time must bring if it saves no state
FEW_CHANNELS = 10  # the number of inputs and outputs for which the filters' bands are set
TEST_FASTEST = 1.5  # the fastest pole of a filter for a statistical test, which is nearly a plain delay
SOME_SAMPLES = 20_000
