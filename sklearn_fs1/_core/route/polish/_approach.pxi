# The order of the work: the start, the steps from coarse to fine, and the checks.

cdef struct Workspace:
    const Pair* pair
    Py_ssize_t shape_id  # of the pair that the tables are for
    Levels levels
    Start start
    Heights heights
    vec* repaired[MOST_AXES + 1]
    vec* bottom_scratch[2]
    double* sums
    double loads[MOST_AXES]
    bint may_give_up
    double growth  # of the steps needed, over those on the smallest grids

# How far a pair has come. Each thread of a team keeps its own, equal copy.
cdef struct Progress:
    double tau, step  # `step` is tau over the flows' root mean square per gap
    double steps  # to make before the next check, on the smallest grids
    int n_iter, last_iter, n_checks
    Verdict verdict


cdef void place_workspace(Workspace* ws, Memory memory) noexcept nogil:
    cdef const Level* finest = ws.levels.finest
    cdef int i
    place_levels(&ws.levels, memory)
    place_start(&ws.start, &ws.levels, memory)
    place_kernel(&ws.heights.slopes, finest, ws.levels.n_axes, memory)
    ws.heights.cells = <vec*>memory.take(finest.size * sizeof(vec))
    for i in range(ws.levels.n_flows):
        ws.repaired[i] = take_field(memory, finest)
    for i in range(2):
        ws.bottom_scratch[i] = <vec*>memory.take(ws.levels.bottom.size * sizeof(vec))
    ws.sums = <double*>memory.take(finest.n_bands * SUMS_PER_BAND * sizeof(double))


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
    ws.growth = pow(<double>pair.size / SMALLEST_GRID, PACE_GROWTH / 2)
    ws.growth *= PENALTY_PACE if pair.penalty else 1
    build_kernel(&ws.start, pair.n_axes, pair.extent)
    build_slopes(&ws.heights, ws.levels.finest, pair)
    ws.shape_id = pair.shape_id


cdef Level* start_coarse(const Team* team, Workspace* ws, int n_iter) noexcept nogil:
    """Give a coarse level its first flows and potential, and return that level."""
    cdef const Levels* levels = &ws.levels
    cdef Level* level = levels.finest
    while level < levels.bottom and level != levels.grounded:
        restrict_masses(
            level, level.mass, level[1].mass, claim_coarse_slabs(team, level)
        )
        level += 1
    cdef Range slabs = claim_slabs(team, level)
    cdef Py_ssize_t j
    if level == levels.grounded:  # FS-1's kernel would be the identity.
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
    const Team* team, Workspace* ws, const Effort* effort, const Goal* goal
) noexcept nogil:
    """Start on a coarse level, and work up to the finest, polishing on the way."""
    cdef const Levels* levels = &ws.levels
    cdef int n_steps, n_iter = min(effort.start_iterations, goal.max_iter)
    load_masses(ws.pair, levels.finest, claim_slabs(team, levels.finest))
    cdef Level* level = start_coarse(team, ws, n_iter)
    cdef Range slabs
    cdef double tau = 1
    while level > levels.finest:
        n_steps = min(effort.coarse_steps, goal.max_iter - n_iter) * level.is_whole
        if n_steps:
            tau = choose_tau(team, levels, level, tau, COARSE_STEP)
            make_steps(
                team, levels, level, ws.bottom_scratch, tau, n_steps, PLAIN_STEPS, False
            )
        n_iter += n_steps
        level -= 1
        slabs = claim_slabs(team, level)
        prolong(levels, level, level[1].potential, level.potential, 0, slabs)
        slabs = claim_coarse_slabs(team, level)
        prolong_flows(levels, level, level.mass, 1 / tau, level.flows, slabs)
    tau = choose_tau(team, levels, level, tau, EARLY_STEP)

    # Half of `max_iter` is kept for the finish.
    n_steps = <int>min(
        (goal.max_iter - n_iter + 1) // 2,
        effort.steps_per_side * ws.growth * (sqrt(ws.pair.size) + LEAST_SIDE),
    )
    cdef double folds = log(USUAL_WIDTH / width_to_reach(ws.pair, goal))
    cdef double steps = FIRST_STEPS * (1 + folds / FOLDS_PER_FIRST_STEPS)
    cdef Progress at = Progress(
        tau, LATE_STEP, max(steps, LEAST_FIRST_STEPS), n_iter, n_iter + n_steps, 0,
        UNDECIDED,
    )
    cdef Lower lower
    if goal.limit < INFINITY:
        lower = estimate_lower(team, levels, &ws.heights, False)
        if lower.value > goal.limit:
            settle_heights(team, level, &ws.heights, &lower)
            at.verdict = PAST_LIMIT
    return at


cdef double width_to_reach(const Pair* pair, const Goal* goal) noexcept nogil:
    """Return the goal's, or that from which the finish would get there sooner."""
    cdef double narrowest = max(
        FINISH_WIDTH / max(pair.size, SMALLEST_GRID), LEAST_WIDTH
    )
    return goal.width if goal.width > narrowest / FINISH_MARGIN else narrowest


cdef bint is_lopsided(const Team* team, Workspace* ws) noexcept nogil:
    """Tell whether some axis carries far less than another, and write their `loads`.

    With equal steps, the lines along the busy axis would each balance very slowly.
    """
    cdef const Level* level = ws.levels.finest
    cdef double[MOST_AXES] loads
    cdef double least = INFINITY, most = 0
    cdef Range cells, bands = claim_bands(team, level)
    cdef Py_ssize_t band, j
    cdef vec sizes
    cdef int i
    for i in range(ws.pair.n_axes):
        for band in range(bands.first, bands.last):
            cells, sizes = cells_of(level, band), splat(0)
            for j in range(cells.first, cells.last):
                sizes = sizes + magnitude(level.flows[i][j])
            sums_of(team, band)[0] = lane_total(sizes)
        loads[i] = team_total(team, level, 0)
        least, most = min(least, loads[i]), max(most, loads[i])
    for i in range(ws.pair.n_axes if team.rank == 0 else 0):
        ws.loads[i] = max(loads[i] / most, 1 / GREATEST_LOAD)
    return LOPSIDED_RATIO * least < most < INFINITY


cdef void step_to_check(const Team* team, Workspace* ws, Progress* at) noexcept nogil:
    cdef const Levels* levels = &ws.levels
    cdef Level* level = levels.finest
    cdef int n_steps = min(<int>(ws.growth * at.steps) + 1, at.last_iter - at.n_iter)
    at.n_iter += n_steps
    if at.n_checks == 0:
        make_steps(
            team, levels, level, ws.bottom_scratch, at.tau, n_steps // 2, 0, False
        )
        at.tau = choose_tau(team, levels, level, at.tau, at.step)
        n_steps -= n_steps // 2
    make_steps(
        team, levels, level, ws.bottom_scratch, at.tau, n_steps, PLAIN_STEPS,
        at.n_checks >= QUICK_CHECKS,
    )
    at.n_checks += 1


cdef void adapt_step(
    const Team* team, const Levels* levels, Progress* at, double cost, double spread
) noexcept nogil:
    """After a check whose upper bound, `cost`, lay `spread` above the lower."""
    cdef double repair = cost - at.tau * price_iterate(team, levels)
    cdef double change = REPAIR_SHARE / max(repair / spread, DBL_MIN)
    cdef double greatest = GREATEST_STEP * min(BOLD_CHECKS / at.n_checks, 1) ** 2
    change = min(max(change, 1 / STEP_CHANGE), STEP_CHANGE)
    at.step = max(min(at.step * change, greatest), LEAST_STEP)
    at.tau = choose_tau(team, levels, levels.finest, at.tau, at.step)


cdef Progress approach(
    const Team* team, Workspace* ws, const Goal* goal, Progress at
) noexcept nogil:
    """Step and check, until the estimates give a verdict."""
    cdef const Levels* levels = &ws.levels
    cdef double cost, size, width, wanted = width_to_reach(ws.pair, goal)
    cdef Lower lower
    at.verdict = UNDECIDED
    while at.verdict == UNDECIDED:
        step_to_check(team, ws, &at)
        if is_interrupted(team, levels.finest):
            return at
        lower = estimate_lower(team, levels, &ws.heights, wanted > goal.width)
        if lower.value > goal.limit:
            at.verdict = PAST_LIMIT
            break
        size = max(lower.value + goal.offset, DBL_MIN)
        cost = estimate_upper(
            team, levels, ws.repaired, at.tau, lower.value + wanted * size,
            SMOOTHING_REACH * wanted * size,
        )
        width = (cost - lower.value) / size
        if width <= goal.width:
            at.verdict = NARROW
        elif not width > wanted or at.n_iter >= at.last_iter:
            at.verdict = STALLED
        elif ws.may_give_up and at.n_checks == 1 and width > LOPSIDED_WIDTHS * wanted:
            at.verdict = LOPSIDED if is_lopsided(team, ws) else UNDECIDED
        if at.verdict == UNDECIDED and (
            at.n_checks >= QUICK_CHECKS or width > SLOW_WIDTHS * wanted
        ):
            adapt_step(team, levels, &at, cost, width * size)
        at.steps = PACE * LEAST_FOLDS
        if width > wanted:
            at.steps = max(PACE * min(log(width / wanted), MOST_FOLDS), at.steps)
    if at.verdict == STALLED and wanted == goal.width and at.n_iter < goal.max_iter:
        lower = estimate_lower(team, levels, &ws.heights, True)
    settle_heights(team, levels.finest, &ws.heights, &lower)
    return at
