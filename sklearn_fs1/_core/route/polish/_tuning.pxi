# Constants that trade one kind of work for another. None affects what is proven.
# They come from a search for the least time on digits, photographs and noise.

# FS-1's epsilon, in gaps of the level that it runs on.
cdef double EPSILON_PER_GAP = 0.7

# The polish converges while the preconditioner times the Laplacian stays below 1. These
# share that out: to the level polished, each coarser one, and the smoothest modes. By
# power iteration on a thousand random grids, the product was then at most 1.04. Where
# over-relaxed steps oscillate all the same, plain steps or the finish take over.
cdef double FINEST_SHARE = 0.95, COARSE_SHARE = 0.125, SMOOTH_SHARE = 0.55
cdef double GROUND_MARGIN = 1.03
# An axis sits out a turn of coarsening if another couples this much more strongly.
cdef double STIFFER = 2.5

cdef double GREATEST_RATE = 1e6  # of one axis over another

# The step tau, over the flows' root mean square per gap.
cdef double FINE_STEP = 0.3, COARSE_STEP = 0.45
cdef double GROUND_WEIGHT = 0.3  # of destroyed mass, in that mean
cdef double RELAXATION = 1.7
cdef int PLAIN_STEPS = 2  # before a check; they calm what over-relaxing has stirred up

# A level whose gaps are this many penalties moves nothing.
cdef double GROUNDED_GAP = 1.5
# Every so many steps, cells absorb their residual if they destroy this share of it.
cdef int STEPS_PER_ABSORPTION = 3
cdef double ABSORBING_SHARE = 0.2

# Steps before the first check, and per e-fold narrowing of the bounds, on such a grid.
cdef double SMALLEST_GRID = 64, DEFAULT_WIDTH = 1e-3
cdef double LEAST_SIDE = 16  # added to a grid's, for the most steps that it gets
cdef double FIRST_STEPS = 11, PACE = 3.5
cdef double PACE_GROWTH = 0.3  # the power of the side by which both grow
cdef double PENALTY_PACE = 1.5  # and their factor with a penalty
cdef double LEAST_FOLDS = 1.2, MOST_FOLDS = 4  # from one check to the next
cdef int SMOOTHING_PASSES = 2

# From this width over the number of cells on, the finish is faster than the polish.
cdef double FINISH_WIDTH = 0.6
cdef double LEAST_WIDTH = 1.2e-6  # that float32 can tell
