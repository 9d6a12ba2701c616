"""The constants that steer the default method, each with its reason. docs/method.md describes the method.

All are ratios or counts, so that no result depends on the units. The *scale* is `Point.scale`, the size of
the costs, against which changes of the objective are judged.
"""

import math

# The model of f″

# The directions that are kept, for up to so many unknowns of u. A step passes over each five times, and 16
# need about a tenth more steps than 24. On the largest problems they are a third of the memory.
DIRECTIONS = ((1e5, 24), (1e7, 16), (math.inf, 12))
# When the store is full, the directions that act on the present active set stay. What they do elsewhere, and
# may do in a later trial, counts by this share.
INACTIVE_WEIGHT = 0.01
# An SR1 update is made if the model's curvature along the step is off by this share, and at most this often
# before the last descent. Finer updates, and endless ones, amplify rounding errors until the search takes
# another turn on another number of ranks.
UPDATE_THRESHOLD, MAX_UPDATES = 0.1, 70
# L is halved, up to twice in a step, while it is this many times the curvature that the directions lack.
L_MARGIN = 8
# A descent of more steps than this is ill-conditioned and lives on its momentum. It takes a wider margin, so
# that few steps are rejected, and repeats those with a larger L from the same extrapolated point.
LONG_DESCENT, LONG_MARGIN = 60, 16
# L stays above this share of the norm of f″, so that a step's small linear system keeps half its digits.
SMALLEST_L = 1e-8
# Each time that L has fallen by the first factor, an f that may not be quadratic is probed again, and the
# model is made anew if f″ has fallen by the second. That of radiation falls by 1e15 from a cold start.
REVIEW, FLATTER = 1e-3, 0.1

# A step

# A step is accurate enough at this duality gap, relative to its length in the model's norm. Any value below 1
# makes it lower the model.
DUALITY_GAP = 0.3
# A subproblem reduces its residual by this factor, and the next step starts from what is left. 0.03 takes
# over half as many products with W again, and saves no step.
SUBPROBLEM_RTOL = 0.2
# In the first guess, a change of w is taken to be this much stiffer than w itself, since it is rougher.
ROUGHER = 2.0

# Conjugate gradients

# They take over only if L is at most this many times α. Beyond that, updates of the model gain more.
CONJUGATE_CONDITION = 30
# They give up after this many steps that do not halve the residual: the model then needs its updates.
CONJUGATE_PATIENCE = 10
# They try again at this share of the residual which they failed to reach.
CONJUGATE_RETRY = 0.2

# The continuation. Widths are multiples of w's amplitude.

# The steps with γ = 0 that show how large w is.
UNPENALISED_STEPS = 4
# The first width is above all of w, so that the problem starts convex. Below the last, the chord changes only
# a fringe of the support.
FIRST_WIDTH, SMALLEST_WIDTH = 2.0, 0.02
# Twice as many find the same layouts.
STEPS_PER_WIDTH = 3
# γ varies by this share from node to node, so that a comb does not wait for rounding errors to start it.
JITTER = 0.01
# The deviation of log γ in the first continuation: enough to unsettle a uniform layout, and no other.
FIRST_BIAS = 0.1

# Thresholding

# A failed step adds 1 to the caution, and a good one takes this much off, so about one in five fails.
RECOVERY = 0.25
# Beyond this caution only 3 % of the candidates would be left, and thresholding ends.
MAX_CAUTION = 6
# The last descent flips only nodes whose log(Γ/γ) is beyond this margin, and only while the residual is above
# this value. Nodes that die slowly would hold it up, but flips that fail would cost it its momentum.
POLISH_MARGIN, POLISH_RESIDUAL = 0.03, 3e-3
# On a fine mesh the support's edge creeps, by a fraction of a cell a step, for a hundred steps. So a step
# of the last descent has to gain this share of the scale for each node of the mesh, or SETTLED. Each that
# does not triples the margin, up to one that still lets dying nodes go.
GAIN_PER_NODE, WIDEST_MARGIN = 1e-10, 0.27

# A trial

LONGEST_TRIAL = 40
# A trial that is behind is given up if, at its present rate, it needs more steps than this to draw level.
CATCH_UP_STEPS = 8
# A trial that is ahead ends when a step gains less than the first share of its lead and the second of the
# scale. Any trial ends when a step gains less than the third share of the scale.
SHARE_OF_LEAD, SETTLED, AT_REST = 0.02, 1e-4, 1e-7
# The last descent is given up after this many steps that lower neither the objective nor the residual.
STALLED_STEPS = 200

# Restarts, for an effort of 1

# The deviation of log γ: enough to dictate the layout where several are about equally good.
RESTART_BIAS = 0.5
# The half periods across the domain, for the random biases in turn.
BIAS_WAVENUMBERS = (2, 3, 1)
# Stripes are less often best than spots, so they count as this much further in the log of the wavenumber.
STRIPES = 0.15
# How far log γ is lowered for an f that may not be convex.
DISCOUNT = 2.0
# A problem with one good layout shows it in two restarts, and is then left alone.
FIRST_RESTARTS, RESTARTS_PER_RIVAL, MOST_RESTARTS = 2, 3, 12
# A tiny mesh has few layouts, which the moves find. Beyond the first, a restart needs this many nodes.
NODES_PER_RESTART = 20
# A rival differs by the first share of ∫w, which is more than pinned edges do, and is behind by less than the
# second share of the scale.
OTHER_LAYOUT, RIVAL = 0.2, 0.05

# Moves, for an effort of 1

# Gains, as shares of the scale: one that counts as a success, one that earns the move another turn at once,
# and one that counts as a rival.
SUCCESS, CLEAR_SUCCESS, BREAKTHROUGH = 1e-6, 1e-3, 5e-3
# A move ends with its best candidates one by one. On a coarse mesh the very best is often not the right one.
SINGLES = 3
# The widths at which the continuation is run again without a bias, as one of the moves.
MOVE_WIDTHS = (1.0, 0.25, 4.0)
# The iterations that moves may take in all, up to so many unknowns of u. They fall with the cube root beyond.
TRIAL_BUDGET, SMALL_PROBLEM = 600, 1e4
# The iterations that they may take without a gain, up to so many nodes. They fall with the square beyond, to
# the least: at 10,000 nodes all moves together gain about 1e-4 of the objective.
PATIENCE, COARSE_MESH, LEAST_PATIENCE = 300, 2000, 8
# This gain, as a share of the scale, restores all the patience; a smaller one restores its part.
FULL_CREDIT = 3e-4

# The searches for γ. A share is that of the effort which a search gets.

# From zero, each round is solved at this share of the last break-even γ, so that its start still beats zero.
JUST_BELOW = 0.99
# The rounds end when the break-even γ no longer changes the digits that are reported. A rough search will do.
BREAK_EVEN_RISE, BREAK_EVEN_ROUNDS, BREAK_EVEN_SHARE = 0.005, 12, 0.05
# Shares of max_coverage: a shortfall that is not worth another round, and one that is worth many.
CLOSE_ENOUGH, FAR_SHORT = 0.005, 0.1
# The bracket needs only each layout's coverage; the layout that fits gets most of the work.
BRACKET_ROUNDS, BRACKET_SHARE, FINAL_SHARE = 40, 0.1, 0.5
# A trimmed layout that loses nodes is solved again with γ times this factor, at most so often.
TRIM_DISCOUNT, TRIMS = 0.7, 10
