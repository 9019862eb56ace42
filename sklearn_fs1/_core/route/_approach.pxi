# The float32 part of the route: the start, the polish from coarse to fine, the checks.

cdef struct Workspace:
    Levels levels
    Start start
    Proof proof
    vec* bottom_scratch[2]
    double* sums
    double growth  # of the steps needed, over those on the smallest grids

# The fields of an `Effort`.
cdef struct Effort:
    int start_iterations, coarse_steps
    double steps_per_side
    int patience

# What a pair is to reach, in its own units.
cdef struct Goal:
    double width  # of the bounds, over the lower one; 0 for the exact value
    double offset  # what a penalty above the extent adds to both
    double limit  # a lower bound past which the value is of no interest
    int max_iter

cdef struct Progress:
    double lower, upper
    double cost  # of the proof's flows, without the allowance for rounding
    double tau
    int n_iter


cdef inline bint is_done(const Goal* goal, double lower, double upper) noexcept nogil:
    return lower > goal.limit or (
        goal.width > 0 and upper - lower <= goal.width * (lower + goal.offset)
    )


cdef void place_workspace(Workspace* ws, Arena* arena) noexcept nogil:
    place_levels(&ws.levels, arena)
    place_start(&ws.start, &ws.levels, arena)
    place_proof(&ws.proof, &ws.levels, arena)
    ws.bottom_scratch[0] = ws.start.scalings[0]
    ws.bottom_scratch[1] = ws.start.scalings[1]
    ws.sums = <double*>take(
        arena, ws.levels.finest.n_slabs * SUMS_PER_BAND * sizeof(double)
    )


cdef void tabulate_workspace(Workspace* ws, const Pair* pair) noexcept nogil:
    """Compute all that depends on the pair's grid alone."""
    cdef Level* level = ws.levels.finest
    fill_gaps(&ws.levels, pair)
    while level <= ws.levels.bottom:
        if level.is_whole:
            weigh_levels(level, &ws.levels)
        if level < ws.levels.bottom:
            tabulate_taps(level, &ws.levels)
        level += 1
    ws.growth = pow(<double>ws.levels.finest.size * LANES / 64, PACE_GROWTH / 2)
    ws.growth *= PENALTY_PACE if pair.penalty else 1
    build_kernel(&ws.start, pair.n_axes, pair.extent)
    build_slopes(&ws.proof, &ws.levels, pair)


cdef Level* start_coarse(const Team* team, Workspace* ws, int n_iter) noexcept nogil:
    """Give a coarse level its first flows and potential, and return that level."""
    cdef const Levels* levels = &ws.levels
    cdef Level* level = levels.finest
    while level < levels.bottom and level != levels.still:
        sum_pairs(level, level.mass, level[1].mass, claim_coarse_slabs(team, level))
        level += 1
    cdef Range slabs = claim_slabs(team, level)
    cdef Py_ssize_t j
    if level == levels.still:  # FS-1's kernel would be the identity.
        destroy_in_place(levels, level, level.mass, level.flows, slabs)
        for j in range(slabs.first * level.slab, slabs.last * level.slab):
            level.potential[j] = splat(levels.penalty) * level.mass[j] / (
                magnitude(level.mass[j]) + splat(TINY)
            )
    elif team.rank == 0 and n_iter:
        run_fs1(&ws.start, levels, n_iter)
    elif team.rank == 0:
        memset(level.potential, 0, level.size * sizeof(vec))
        memcpy(level.work, level.mass, level.size * sizeof(vec))
        level_out(levels, level.flows)
    return level


cdef Progress begin(
    const Team* team, Workspace* ws, const Effort* effort, int max_iter
) noexcept nogil:
    """Start on a coarse level, and work up to the finest, polishing on the way."""
    cdef const Levels* levels = &ws.levels
    cdef int n_steps, n_iter = min(effort.start_iterations, max_iter)
    cdef Level* level = start_coarse(team, ws, n_iter)
    cdef Range slabs
    cdef double tau = 1
    while level > levels.finest:
        n_steps = min(effort.coarse_steps, max_iter - n_iter) if level.is_whole else 0
        if n_steps:
            tau = choose_tau(team, levels, level, tau)
            make_steps(team, levels, level, ws.bottom_scratch, tau, RELAXATION, n_steps)
        n_iter += n_steps
        level -= 1
        slabs = claim_slabs(team, level)
        interpolate(levels, level, level[1].potential, level.potential, 0, slabs)
        slabs = claim_coarse_slabs(team, level)
        refine_flows(levels, level, level.mass, 1 / tau, level.flows, slabs)
    tau = choose_tau(team, levels, level, tau)
    return Progress(0, INFINITY, INFINITY, tau, n_iter)


cdef double check_lower(
    const Team* team, Workspace* ws, const Pair* pair, double worth, Progress* at
) noexcept nogil:
    """Estimate the lower bound, and prove it unless it is below `worth`."""
    cdef Lower lower = estimate_lower(team, &ws.levels, &ws.proof, pair.is_lattice)
    if not lower.value < worth:
        at.lower = prove_lower(team, &ws.levels, &ws.proof, pair, &lower)
    return lower.value


cdef Progress approach(
    const Team* team, Workspace* ws, const Pair* pair, const Effort* effort,
    const Goal* goal,
) noexcept nogil:
    """Polish until the goal is proven, or until the finish would get there sooner."""
    cdef const Levels* levels = &ws.levels
    cdef Level* level = levels.finest
    load_masses(pair, level, claim_slabs(team, level))
    cdef Progress at = begin(team, ws, effort, goal.max_iter)
    if goal.limit < INFINITY:
        check_lower(team, ws, pair, goal.limit, &at)

    cdef double side = sqrt(<double>level.size * LANES)
    cdef double narrowest = max(FINISH_WIDTH / max(side, 8) ** 2, LEAST_WIDTH)
    cdef double wanted = goal.width if goal.width > narrowest / 8 else narrowest
    # Half of `max_iter` is kept for the finish.
    cdef int n_steps, last = at.n_iter + <int>min(
        (goal.max_iter - at.n_iter + 1) // 2, effort.steps_per_side * (side + 16)
    )
    cdef double steps = FIRST_STEPS * max(1 + log(1e-3 / wanted) / 3, 0.25)
    cdef double relaxation = RELAXATION, least_cost = INFINITY, enough, lower, width
    while not at.lower > goal.limit:
        n_steps = min(<int>(ws.growth * steps) + 1, last - at.n_iter)
        make_steps(team, levels, level, ws.bottom_scratch, at.tau, relaxation, n_steps)
        if is_interrupted(team, level):
            break
        at.n_iter += n_steps
        at.cost = estimate_upper(team, levels, &ws.proof, at.tau)
        enough = at.cost - wanted * (at.cost + goal.offset)
        if at.n_iter >= last or not at.cost < INFINITY:
            enough, last = -INFINITY, at.n_iter
        lower = check_lower(team, ws, pair, min(enough, goal.limit), &at)
        width = (at.cost - lower) / (at.cost + goal.offset)
        if lower < enough:
            steps = PACE * min(max(log(width / wanted), LEAST_FOLDS), MOST_FOLDS)
            # Plain steps converge even where the preconditioner is a third too strong.
            least_cost = min(least_cost, at.cost)
            if at.cost > 1.5 * least_cost:
                relaxation = 1
            continue

        at.upper = prove_upper(team, levels, &ws.proof, pair, at.tau, at.cost)
        if is_done(goal, at.lower, at.upper) or at.n_iter >= last:
            break
        # Only rounding stands in the way. Leave it room, if it needs little.
        wanted = width + goal.width - (at.upper - at.lower) / (at.cost + goal.offset)
        wanted, steps = min(wanted, 0.9 * width), PACE * LEAST_FOLDS
        if not wanted > max(goal.width / 4, narrowest / 32):
            break
    if not at.upper < INFINITY:  # or is not a number
        at.upper = INFINITY
    return at
