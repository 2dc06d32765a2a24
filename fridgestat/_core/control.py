"""Every tolerance and budget of a fit, with its reason, as glmnet.control has.

Unless a line says otherwise, columns and the response have length 1, so a score is in
units of sd(y). Compiled modules read most of these when they are imported.
"""

import sys

# Rounding -----------------------------------------------------------------------------

LAST_DIGIT = 1e-15  # Of a float, as a share of it.
ROUNDING = 1e-13  # Two sums that differ by this share may be equal.
COLLINEAR = 1e-13  # A column whose squared distance from a span is less lies in it.
NEGLIGIBLE = 1e-13  # An inner product that is less is rounding error.
NULL_EIGENVALUE = 10 * COLLINEAR  # So is an eigenvalue of a correlation matrix.
CONSTANT_SPREAD = 4 * sys.float_info.epsilon  # An SD that is less, over the mean, is 0.
TINY_SPREAD = 1e-140  # A part of the rows can be too small to square.
CANCELLATION = 1e-4  # Subtracting moments may cost four digits, but no more.
# Added to the diagonal, because rounding can leave X'X indefinite and the problem with
# no minimum. It moves a score by JITTER · |β|, which is below √JITTER / 2.
JITTER = 1e-13
STABLE_RIDGE = 1e-9  # Far above that rounding, so that X'X always has a factor.
LARGEST_COEFFICIENT = 3e8  # Its own rounding moves the fit by about 1e-7.
MOST_SCALAR_ITERATIONS = 100  # Of Newton's method in one unknown.

# Memory and interrupts ----------------------------------------------------------------

BLOCK_ROWS = 256  # Rows are copied so many at a time, and stay in the cache.
VALUES_AT_ONCE = 2**18  # The linear predictors that are made at a time, to be scored.
# Up to so many tall sparse columns, X'X is the quicker form.
MOST_SPARSE_IN_GRAM = 2000
WORK_BETWEEN_INTERRUPTS = 5e7  # Operations, of about a nanosecond, between checks.

# The families -------------------------------------------------------------------------

MAX_EXPONENT = 300.0  # A mean may be squared, and must not overflow.
EDGE = 1e-7  # How near to the edge of its range a mean may start.
LEAST_HELD_OUT = 1e-5  # As in cv.glmnet, a held-out chance is this far from 0 and 1.
NO_WEIGHT = 1e-10  # A row with this share of the mean curvature no longer counts.
LEAST_CURVATURE = 1e-10  # No row's counts as less than this share of its weight.
LEAST_VARIANCE = 1e-300  # Pearson's residuals divide by it.
OVERDISPERSION_LEVEL = 0.05  # Of the test that a dispersion is above 1.

FAR_NORMAL_TAIL = 12.0  # Beyond this, a continued fraction gives a probit's chance.
SMALL_HAZARD = 1e-8  # Below this, its square is lost to rounding.
# Tweedie's series is summed at so many points, with at least so many in each SD.
SERIES_TERMS, SERIES_STEPS_PER_SD = 40, 1.25

SAFE_EXPONENT = 30.0  # Within this of zero, Cox's linear predictors need no shift.
LEAST_RISK = 1e-150  # Keeps the log of a risk set finite.

# This α stands for 0, and gives Poisson's loss to the last digit.
POISSON_ALPHA = 1e-40
FIRST_ALPHA, LARGEST_ALPHA = 0.5, 1e8  # Where its search starts, and must stay.
# Where αμ is below these in every row, the loss is nearly linear in α, or is Poisson's.
NEARLY_LINEAR, NO_EXCESS = 0.1, 1e-7
# Of log α: the longest step, and one after which the next would be lost to rounding.
# Within a fit the loss alone must be that exact, since each search refines the last.
LONGEST_ALPHA_STEP, LAST_ALPHA_STEP, LAST_WARM_STEP = 2.0, 1e-6, 2e-4
LARGE_COUNT = 50.0  # Above this, the quick form of the loss would lose digits.

# Maximum likelihood -------------------------------------------------------------------

# Bounds on Newton's decrement, which is twice the fall in the loss that it expects.
SOLVED, LEVELLED = 1e-22, 1e-10
MOST_NEWTON_ITERATIONS = 200
# Of any row's eta in one step: the most, and the least for a row that runs off.
LONGEST_MOVE, RUNNING_MOVE = 10.0, 0.1
MOVE_GROWTH = 1.5  # A step that is cut to that length lets the next be so much longer.
SETTLED_STEP = 1e-3  # A coefficient whose step is this share of the largest is at rest.
# Separated classes are followed to this share of the deviance,
LEFT_AT_SEPARATION = 1e-3
LEFT_OF_ONE_CLASS = 1e-6  # and a response of one class to this mean loss.
SMALL_CHANGE = 1e-9  # Below this, a change in the loss is better had from the scores.
NO_PART = 1e-7  # A column with this share of a separating direction has no part in it.

SUFFICIENT_DECREASE = 1e-4  # Armijo's constant.
MOST_HALVINGS = 60  # After so many, a step is lost to rounding.

# The penalty --------------------------------------------------------------------------

MAX_LOG_STRENGTH = 600.0  # Finite, so that a strength times a weight of zero is zero.
UNIT_DRIFT = 1e3  # g gets a new unit once e_m(g / unit) is this far from 1.
# With a TMS above 0, a smaller coefficient of a ridge becomes zero.
RIDGE_CUTOFF = 1e-8
GCV_RIDGES = 1e-6, 1e4, 401  # The adaptive pilot's grid, over the mean eigenvalue.

# A user's own g -----------------------------------------------------------------------

# The table runs between these powers of 2, times about the size of a coefficient.
LOWEST_POWER, HIGHEST_POWER = -70, 45
# So that no round number, where a g is likely to have a kink, is the end of a piece.
OFF_ROUND = 1.0471975511965976
# A piece's error, as a share of g: what is aimed for, and what may be g's own rounding.
PIECE_ERROR, PIECE_NOISE = 2e-14, 3e-7
# A kink is rounded off over this share of its distance from 0.
NARROWEST_PIECE = 4e-7
MOST_PIECES = 20_000
LARGEST_G = 1e100
# A slope at 0 that is this many times the usual is infinite, and its inverse is 0.
STEEP = 1e4

# Coordinate descent -------------------------------------------------------------------

TOLERANCE = 1e-10  # On every term's score.
MOST_STEPS = 20_000  # At one λ.
# A fold's rough fit may leave this share of the entry threshold, and at most this much.
ROUGH_SHARE, ROUGH_LIMIT = 2e-3, 1e-4
# Least squares on so few columns gets three digits more, at little cost.
FEW_COLUMNS, FEW_COLUMNS_ROUGHNESS = 12, 1e-3
MODEL_GOAL = 0.003  # A likelihood's model is solved to this share, and then it moves.
GOOD_STEP = 0.05  # A step is slow unless it cuts the violation to this share.
FIRST_SHIFT, SHIFT_GROWTH = 1e-12, 8.0  # Of a Hessian's diagonal, until it is positive.
COLUMNS_PER_ITERATION = 8  # New curvature costs an iteration for every so many columns.
# A rough fit trusts a likelihood's model this far, and so many standard errors at most.
TRUSTED_STEP, TRUSTED_ERRORS = 3e-3, 0.6
FEW_SPARSE_COLUMNS = 64  # With more of them active, naive updates are the quicker.
FEW_CONTRASTS = 750  # The same for a dense multinomial model, if it has so many rows.

WATCHED_SHARE = 0.85  # Zeros above this share of the threshold are checked most often.
# A score seldom moves by more than this share of its bound. A rough fit of many terms
# relies on that, much as on a strong rule, and may let one in a λ or two late.
ROUGH_DRIFT, MANY_TERMS = 0.25, 100
# So many zeros enter at once, and one more for every four active terms.
FIRST_BATCH = 4

# The reweighted solvers ---------------------------------------------------------------

REWEIGHTED_TOLERANCE = 1e-9
# Where so many are not enough, the descent finishes the fit,
REWEIGHTED_ITERATIONS = 60
MOST_REWEIGHTED = 2000  # unless it would need every column's Hessian.
SHORTEST_REWEIGHTED = 2.0**-11  # A step that must be cut further is no use.
ANDERSON_MEMORY = 12  # The past steps that an extrapolation combines.
FAIR_LEAP = 0.25  # It must gain this share of what the slope promises the plain step.
LEAST_RIDGE = 1e-8  # The n × n form divides by the weights, and a free one's is zero.
SAME_RIDGE = 0.02  # That form keeps a column's old weight, if it is this near in ratio,
SAME_CURVATURE = 0.1  # and a likelihood's old curvature until the fit has moved so far.
LIGHT_RIDGE = 1e-3  # The paper's start,
PAPER_FIRST_LAM, PAPER_EPSILON = 1e-8, 1e-3  # its least λ, and the |β| of its λ_max.

# The path -----------------------------------------------------------------------------

GRID_POINTS = 100
# The default rule compares its candidates on every third point of that grid, with so
# many times the folds' usual tolerances. Neither moves its test error.
COARSE_STRIDE, COARSE_ROUGHNESS = 3, 10.0
MAX_DEPTH = 5  # To reach a small λ the path may go on, to so many times its length.
LAST_TARGET_TALL, LAST_TARGET_WIDE = 1e-4, 1e-2  # As glmnet's lambda.min.ratio.
LEAST_FALL = 0.99  # Each λ is at most this times the last.
SAME_LOG_LAM = 1e-11  # Logarithms that are this close differ by rounding.
# A fit that could interpolate ends at this share of the first deviance.
SATURATED = 1e-3
LATE_POINT = 80  # Terms that begin to enter after this point would hardly be tried.
RIDGE_TARGET = 50.0  # No eigenvalue is above p, so this times p shrinks a hundredfold.
# With so many columns e_m(g) hardly depends on any one, and nor does a fit on the way
# that led to it. A fold then goes straight on to the first λ that it scores.
SETTLED_SIZE = 500
# With no intercept, a fit is checked to this in the data's units too.
STATIONARY = 1e-6

# The subset search --------------------------------------------------------------------

EXACT_LIMIT = 10**12  # An exact search that expects more nodes is refused.
# The nodes for a proof. "quick" is for the splits that choose a TMS, and "rough" for
# the many searches of cross-validation and the default rule.
SEARCH_NODES = {
    "local": 0,
    "rough": 10**5,
    "quick": 10**6,
    "auto": 3 * 10**7,
    "exact": 10 * EXACT_LIMIT,
}
NODES_AT_ONCE = 10**8  # A step of the progress bar.
LISTED_AT_ONCE = 10_000  # The rivals that selective inference takes at a time.
PROBES, PROBE_NODES = 2000, 3e8  # The most that an estimate of a search's size may use.
NODES_PER_PRODUCT = 0.05  # One row of a likelihood's derivatives is a whole node.
ROUGH_SWAP_WORK = 2e7  # A rough search makes swaps for about so many operations.
MOST_TABU_SWAPS = 200  # A tabu search makes size² swaps, up to so many.
TABU_TENURE = 10  # The swaps for which a term that has left stays out.

SAME_GAIN, SAME_TEST = 1e-10, 1e-7  # Gains, and score tests, that are this close tie.
SAME_LOSS = 1e-11  # So do likelihoods, as a share of the empty model's.
RESOLUTION = 1e-5  # A proof needs rounding below this share of the RSS and its lead.
TRUSTED_PIVOT = 1e-7  # A smaller one has too few digits to base a bound on.
BOUND_SLACK = 1e-8  # A bound must exceed the best RSS by this share of the total.

SHORT_LIST = 10  # The entrants with the best score tests, which are fitted exactly.
# A quick search fits fewer, of those within this share of the best test.
QUICK_SHORT_LIST, QUICK_CONTENTION = 3, 0.3
PROMISING_SWAP = 0.7  # It tries swaps whose test wins back this share of what is lost.
# It does neither if, in effect, this share of the rows decides the fit.
FEW_ROWS = 0.25
# Of a matrix with more values, only about so many terms with large scores are tested.
LARGE_MATRIX, MOST_TESTED = 5e6, 100
ROUGH_BASE = 1e-4  # Within a proof, a fit stops at this share of the null loss.
WORTH_A_BOUND = 20  # A bound is worth its fits if it could save so many times one.

# Cross-validation ---------------------------------------------------------------------

HELD_OUT_ROWS_PER_COLUMN = 4  # With more, their moments give a fold's error sooner.
ROWS_PER_FOLD = 3  # With fewer, the standard error is taken over rows, as in cv.glmnet.
# An error has levelled off if the last few points of the grid leave this share of it.
LAST_POINTS, LEVEL_ERROR = 5, 0.99
LEVEL_CRITERION = 2.0  # The same for an information criterion, as a difference.
EXACT_FIT = 1e-12  # A fit that leaves this share of the deviance cannot be improved on.

# The early end of a path. The fit to every column must leave this share of the rows to
# measure the noise, and have at most so many columns.
SPARE_ROWS, MOST_TALL = 0.2, 5000
FIRST_LOOK, FIRST_LOOK_SHARE = 100, 1 / 3  # Then the look is at so many columns,
RISE_IN_SE = 2.0  # and the error must have risen by so many paired standard errors.
WIDE_LOOKS, LEAST_ROWS = (40, 65), 50  # Otherwise at these points, given so many rows,
WIDE_RISE_IN_SE, POINTS_PAST_BEST = 1.0, 15  # with a rise that lasts.
# With many rows those points are already dense, so it is at this size and its doubles,
MANY_ROWS, FIRST_WIDE_SIZE = 1000, 250
GROWTH_PAST_BEST = 1.5  # and the fit must have so many times the best one's columns.

# The AIC and BIC. With fewer rows for each column, a dense fit interpolates and its
# criterion plunges. So a fit must then have more rows for each of its own.
CRITERION_ROWS_PER_COLUMN = 2
ROWS_PER_SELECTED = 4  # Also for the default rule's sizes, and for the same reason.
NEAR_LIMIT = 0.9  # A choice with this share of the most columns is at that limit.

# Choosing the TMS ---------------------------------------------------------------------

LARGEST_DEFAULT_TMS = 15  # Of select_tms, as in the paper.
WORTHWHILE, LOOK_AHEAD = 0.99, 2  # Its elbow: one of the next sizes must gain 1%.
REPEATED_BELOW = 500  # With fewer rows, the luck of the folds is worth a second set.
SIZE_GROWTH = 1.25  # The default rule tries sizes in such steps, and then bisects.
# These were settled on the benchmarks' development designs. At TMS m, each column
# beyond the extreme fit's adds c / n of the error, where c grows with m.
CHARGE, CHARGE_PER_EFFECT, MOST_CHARGED_EFFECTS = 0.3, 0.1, 10
# If the last clear effect gains this many times as much as the next, c is far higher.
GAP, CHARGE_PAST_GAP = 4.0, 10.0
MOST_COLUMNS_SHARE = 0.5  # A size's terms may have this share of the rows in columns.

# What a summary says ------------------------------------------------------------------

TWIN_CORRELATION = 0.98  # Beside such a twin, an interval would be five times as wide.
MOST_TWINNED = 20  # Only so many of the largest effects are looked at.
