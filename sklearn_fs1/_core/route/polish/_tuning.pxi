# Constants that trade one kind of work for another. None affects what is proven.
# They come from a search for the least work on digits, photographs and noise.

# FS-1's epsilon, in gaps of the level that it runs on.
cdef double EPSILON_PER_GAP = 0.9

# Over-relaxed steps converge while the preconditioner times the Laplacian stays below
# 1.02. These share that out: to the level polished, each coarser one, and the smoothest
# modes. By power iteration on some hundred random and awkward grids, it stays below 1.
cdef double FINEST_SHARE = 0.95, COARSE_SHARE = 0.125, SMOOTH_SHARE = 0.55
cdef double KINKED_SHARE = 0.65  # of a coarse level's, if its interpolation has kinks
cdef double GROUND_MARGIN = 1.03
# An axis sits out a turn of coarsening if another couples this much more strongly.
cdef double STIFFER = 2.5
cdef double GREATEST_RATE = 1e6  # of one axis's step over another's

# The step tau, over the flows' root mean square per gap. A large one finds the
# potential, and a smaller one then the flow.
cdef double COARSE_STEP = 0.6, EARLY_STEP = 0.5, LATE_STEP = 0.22
# A pair is slow once it has failed so many checks, or one by so many widths. Its step
# then moves, by a limited factor, until the repair makes this share of the width.
cdef int QUICK_CHECKS = 2
cdef double SLOW_WIDTHS = 3, REPAIR_SHARE = 0.5
cdef double STEP_CHANGE = 2, LEAST_STEP = 0.003, GREATEST_STEP = 2
cdef double BOLD_CHECKS = 8  # After these the greatest step falls, lest it stall there.
cdef double RELAXATION = 1.7
cdef int PLAIN_STEPS = 2  # before a check; they calm what over-relaxing has stirred up

# With a penalty, the factor of tau, and the weight of destroyed mass in that mean.
cdef double PENALTY_STEP = 1.4, GROUND_WEIGHT = 0.4
# Destroyed mass steps so much further than a flow, over a power of c in gaps.
cdef double GROUND_RATE = 1.2, GROUND_POWER = 0.97, LEAST_REACH = 0.25
# A level whose gaps are this many penalties starts by moving nothing.
cdef double GROUNDED_GAP = 1.5, GROUNDED_FINEST_GAP = 0.67
# Every so many steps, cells absorb their residual if they destroy this share of it.
cdef int STEPS_PER_ABSORPTION = 3
cdef double ABSORBING_SHARE = 0.2

# Steps before the first check, and per e-fold narrowing of the bounds, on such a grid.
cdef double FIRST_STEPS = 12, PACE = 4.5
cdef double SMALLEST_GRID = 64, USUAL_WIDTH = 1e-3
cdef double FOLDS_PER_FIRST_STEPS = 2.8, LEAST_FIRST_STEPS = 2  # for another width
cdef double PACE_GROWTH = 0.3  # the power of the side by which both grow
cdef double PENALTY_PACE = 1.5  # and their factor with a penalty
cdef double LEAST_FOLDS = 1.2, MOST_FOLDS = 4  # from one check to the next
cdef double LEAST_SIDE = 16  # added to a grid's, for the most steps that it gets

cdef double SMOOTHING_REACH = 4  # A flow within so many widths of its goal is smoothed.
cdef double SMOOTHING_HOPE = 2  # what all further passes may gain, over the last

# A pair starts again if it fails its first check by so many widths, and one axis
# carries so much more than another. Their steps then differ by the last at most.
cdef double LOPSIDED_WIDTHS = 2, LOPSIDED_RATIO = 32, GREATEST_LOAD = 64

# From this width over the number of cells on, the finish is faster than the polish.
cdef double FINISH_WIDTH = 0.6
cdef double FINISH_MARGIN = 8  # A goal only so much narrower is still the polish's.
cdef double LEAST_WIDTH = 1.2e-6  # that float32 can tell
