# The solver loop: stages of falling epsilon, each in rounds of iterations and a check.
#
# The pairs of a batch go through the stages together. One that is done waits with its
# lanes frozen, so its result does not depend on its company.

# Islands of mass with a slight imbalance converge only this close to 2.
cdef double GREATEST_OMEGA = 1.9999
# The most by which 2 - omega shrinks after a slow round, and grows after an overshoot.
cdef double OMEGA_RISE = 0.75, OMEGA_FALL = 3

# A row of `Schedule.stages`.
cdef struct Stage:
    double epsilon, tol, omega, round_length

# The fields of a `Schedule`.
cdef struct Rules:
    const Stage* stages
    int n_stages
    bint accelerate, stop_on_marginals
    double noise, blur, penalty

# What is known of a pair. `max_iter` and the `imbalance` of V over U come in, and
# `error` is what `tol` limits.
cdef struct Outcome:
    double max_iter, imbalance, n_iter, error, value

cdef struct Progress:
    bint running  # takes part in the next round
    double n_iter, limit, omega
    double cost, correction, repair, error
    double imbalance, destroyed, created  # masses; only with a penalty


cdef double better_omega(double omega, double rate) noexcept nogil:
    """Raise omega towards the optimum for an observed rate, by the theory of SOR."""
    if not rate > omega - 1:
        return omega
    rate = min(rate, 1)
    cdef double plain_rate = min((rate + omega - 1) ** 2 / (rate * omega * omega), 1)
    cdef double optimum = 2 / (1 + sqrt(1 - plain_rate))
    # In steps, because a plateau looks like slow convergence but ends by itself.
    return min(optimum, 2 - OMEGA_RISE * (2 - omega), GREATEST_OMEGA)


cdef void iterate(
    Workspace ws, Rules* rules, Stage stage, Progress* pairs
) noexcept nogil:
    """Make one round of iterations on the running pairs."""
    cdef Pace pace
    cdef vec allowed = splat(0)
    cdef double count, longest = 0
    cdef int i, step
    pace.plain, pace.omega = not rules.accelerate, splat(0)
    for i in range(ws.n_pairs):
        if pairs[i].running:
            count = min(stage.round_length, pairs[i].limit - pairs[i].n_iter)
            pairs[i].n_iter += count
            longest = max(longest, count)
            set_pair(ws, &allowed, i, count)
            set_pair(ws, &pace.omega, i, pairs[i].omega)
    for step in range(<int>longest):
        pace.chosen = greater(allowed, splat(step))
        half_step(ws, pace, SOURCES, A)
        half_step(ws, pace, SINKS, B)
    plain_step(ws, SOURCES, BALANCED)


cdef void charge_unmatched(
    Workspace ws, Measures* found, int i, Progress* pair
) noexcept nogil:
    """Add the penalty. A repair levels the residual and grounds the rest, or all."""
    pair.destroyed = pair_sum(ws, found.unmatched.sources, i)
    pair.created = pair_sum(ws, found.unmatched.sinks, i)
    pair.cost += ws.penalty * (pair.destroyed + pair.created)
    pair.repair = min(
        pair.repair + ws.penalty * fabs(pair.created - pair.destroyed - pair.imbalance),
        ws.penalty * pair_sum(ws, found.residual.marginal_error, i),
    )


cdef void settle_ground(Workspace ws, Progress* pairs) noexcept nogil:
    """Make what the running pairs leave unmatched agree with their imbalance."""
    cdef vec rises = splat(0)
    cdef Progress* pair
    cdef double rise
    cdef int i
    for i in range(ws.n_pairs):
        pair = &pairs[i]
        if pair.running:
            rise = best_rise(ws, pair.destroyed, pair.created, pair.imbalance)
            set_pair(ws, &rises, i, rise)
    ws.lift = ws.lift + rises
    run(ws, ground_kernel, NULL, ws.size)


cdef void record(
    Workspace ws, Rules* rules, Measures* found, int i, Progress* pair
) noexcept nogil:
    pair.cost = pair_sum(ws, found.cost, i)
    pair.correction = pair_sum(ws, found.residual.correction, i)
    pair.repair = pair_sum(ws, found.repair, i)
    if ws.penalty < INFINITY:
        charge_unmatched(ws, found, i, pair)
    if rules.stop_on_marginals:
        pair.error = pair_sum(ws, found.residual.marginal_error, i)
    else:
        pair.error = max(pair.repair - rules.noise, 0) / max(pair.cost, TINY)


cdef void converge(
    Workspace ws, Rules* rules, Stage stage, Progress* pairs
) noexcept nogil:
    """Iterate at one epsilon until every pair meets the tolerance or its limit."""
    cdef Measures found
    cdef Progress* pair
    cdef double old_error, rate
    cdef int i
    cdef bint any_running = True, is_first = True
    while any_running and not ws.interrupt.raised:
        iterate(ws, rules, stage, pairs)
        if stage.tol == INFINITY:
            return
        found = measure(ws)
        any_running = False
        for i in range(ws.n_pairs):
            pair = &pairs[i]
            if not pair.running:
                continue
            old_error = pair.error
            record(ws, rules, &found, i, pair)
            pair.running = pair.error > stage.tol and pair.n_iter < pair.limit
            any_running |= pair.running
            if is_first or not pair.running:
                continue
            rate = pow(pair.error / old_error, 1 / stage.round_length)
            pair.omega = better_omega(pair.omega, rate)
            if pair_sum(ws, found.residual.slope, i) < 0:
                pair.omega = max(2 - OMEGA_FALL * (2 - pair.omega), stage.omega)
        is_first = False
        if any_running and ws.penalty < INFINITY:
            settle_ground(ws, pairs)


cdef void conclude(
    Workspace ws, Rules* rules, double previous, Progress* pairs, Outcome* outcomes
) noexcept nogil:
    """Take the last stage's results. A distance is corrected, within its bounds."""
    cdef vec lowers = splat(0) if rules.stop_on_marginals else lower_bound(ws, previous)
    cdef Progress* pair
    cdef double lower, upper
    cdef int i
    for i in range(ws.n_pairs):
        if outcomes[i].max_iter == 0:
            continue
        pair = &pairs[i]
        outcomes[i].n_iter, outcomes[i].value = pair.n_iter, pair.cost
        outcomes[i].error = max(pair.error, rules.blur / max(pair.cost, TINY))
        if not rules.stop_on_marginals:
            upper = pair.cost + pair.repair
            lower = min(max(0.0, pair_sum(ws, lowers, i)), upper)
            outcomes[i].value = max(min(pair.cost + pair.correction, upper), lower)


cdef void solve(Workspace ws, Rules* rules, Outcome* outcomes) noexcept nogil:
    """Solve the loaded pairs that have a `max_iter`, starting from the scaling in A."""
    cdef Progress[MOST_LANES] pairs
    cdef Stage stage
    cdef double previous = INFINITY
    cdef int index, i
    for i in range(ws.n_pairs):
        pairs[i].n_iter, pairs[i].imbalance = 0, outcomes[i].imbalance
    ws.epsilon, ws.penalty = rules.stages[0].epsilon, rules.penalty
    ws.lift = splat(0)
    clear_field(ws, W)
    clear_field(ws, HISTORY)
    build_edges(ws, True)

    for index in range(rules.n_stages):
        stage = rules.stages[index]
        if index > 0:
            lower_epsilon(ws, previous, stage.epsilon)
            previous = rules.stages[index - 1].epsilon
        prime(ws, SINKS)
        plain_step(ws, SINKS, B)
        for i in range(ws.n_pairs):
            pairs[i].running, pairs[i].omega = outcomes[i].max_iter > 0, stage.omega
            pairs[i].n_iter += 1
            # Each later stage needs an iteration.
            pairs[i].limit = outcomes[i].max_iter - (rules.n_stages - 1 - index)
        converge(ws, rules, stage, pairs)
    conclude(ws, rules, previous, pairs, outcomes)
