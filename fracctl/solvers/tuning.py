"""The constants that steer the default method, each with its reason. docs/method.md describes the method.

All are ratios or counts, so that no result depends on the units. *Scale* is `Point.scale`, the size of the
costs, against which changes of the objective are judged.
"""

import math

# The model of f″

# The directions that are kept, for up to so many unknowns of u. A step passes over each of them five times, and
# 16 need about a tenth more steps than 24. On the largest problems they are a third of the memory.
DIRECTIONS = ((1e5, 24), (1e7, 16), (math.inf, 12))
# When the store is full, the directions that act on the present active set stay. What they do elsewhere, and
# may do in a later trial, counts by this share.
INACTIVE_WEIGHT = 0.01
# An SR1 update is made if the model's curvature along the step is off by this share, and at most this often
# before the last descent. Finer updates, and endless ones, amplify rounding errors until the search takes
# another turn on another number of ranks.
UPDATE_THRESHOLD = 0.1
MAX_UPDATES = 70
# L is halved, up to twice in a step, while it is this many times the curvature that the directions lack.
L_MARGIN = 4
# L stays above this share of its first value, so that the step's small linear system keeps half its digits.
SMALLEST_L = 1e-8
# Each time that L has fallen by the first factor, an f that may not be quadratic is probed again, and the model
# is made anew if f″ has fallen by the second. Radiation's falls by 1e15 from a cold start.
REVIEW, FLATTER = 1e-3, 0.1

# A step

# A step is accurate enough at this duality gap, relative to its length in the model's norm. Any value below 1
# makes it lower the model.
DUALITY_GAP = 0.3
# Each subproblem reduces its residual by this factor; the next step starts from what is left.
SUBPROBLEM_RTOL = 0.3

# The continuation

# Widths are given as multiples of w's amplitude. The first is above all of w, so the problem starts convex.
FIRST_WIDTH = 2.0
RESTART_WIDTH = 1.0
MOVE_WIDTHS = (1.0, 0.25, 4.0)
# Below this width the chord changes only a fringe of the support.
SMALLEST_WIDTH = 0.02
STEPS_PER_WIDTH = 3
# γ varies by this share from node to node, so that a layout does not wait for rounding to break a symmetry.
JITTER = 0.01
FIRST_BIAS = 0.1
BREAKTHROUGH = 5e-3
BIAS_STRENGTH = 0.5
BIAS_WAVES = (2, 1, 3)
DISCOUNT = 4
FIRST_RESTARTS = 2
RESTARTS_PER_RIVAL = 3
MOST_RESTARTS = 12
OTHER_LAYOUT = 0.2
RIVAL = 0.05
COARSE_MESH = 2000
PATIENCE, LEAST_PATIENCE = 300, 8
FULL_CREDIT = 3e-4
RECOVERY = 0.25
MAX_CAUTION = 6
SUPPORT_SETTLED = 3e-3

# The search

# The steps with γ = 0 that show how large w is.
UNPENALISED_STEPS = 4
# The iterations that trials may take on a problem with up to so many unknowns of u.
TRIAL_BUDGET, SMALL_PROBLEM = 600, 1e4
LONGEST_TRIAL = 40
# A trial that is behind is given up if, at its present rate, it needs more steps than this to draw level.
CATCH_UP_STEPS = 8
# A trial that is ahead ends when a step gains less than the first share of its lead and the second of the
# scale. Any trial ends when a step gains less than the third share of the scale.
SHARE_OF_LEAD, SETTLED, AT_REST = 0.02, 1e-4, 1e-7
# Shares of the scale: a gain that counts as a success, and one that earns the move another turn at once.
SUCCESS, CLEAR_SUCCESS = 1e-6, 1e-3
# The last descent is given up after this many steps that lower neither the objective nor the residual.
STALLED_STEPS = 200
