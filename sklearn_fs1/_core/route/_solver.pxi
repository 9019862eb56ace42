# The route of one pair, from its two rows to its outcome.

# `error` bounds that of `value`, relatively. It is 0 if the goal was met.
cdef struct Outcome:
    double value, lower, upper, error, n_iter, n_rounds

cdef double value_between(
    double lower, double upper, double tol, double offset, const Pair* pair
) noexcept nogil:
    """Choose a value within `tol` of two bounds that have met their goal."""
    if pair.axes[0].length * pair.section_size > MOST_CELLS_OFTEN_EXACT:
        return (lower + upper) / 2
    return max(lower, upper - 0.999 * tol * (upper + offset))


cdef Goal goal_of(
    double tol, double limit, int max_iter, const Units* units
) noexcept nogil:
    return Goal(
        WIDTH_PER_TOL * tol / (1 + tol) if tol > 1e-13 else 0,
        units.offset / units.mass / units.length,
        (limit * (1 + 1e-9) - units.offset) / units.mass / units.length,
        max_iter,
    )


@cython.final
cdef class Problem:
    """What all pairs of a call share.

    `gaps` has one after each cell of each axis, in multiples of `unit`; the last of an
    open axis is infinite. On a lattice they are whole numbers. No `penalty` is 0.
    """

    cdef:
        const Py_ssize_t[::1] shape
        const double[::1] gaps
        double unit, penalty, tol
        bint is_lattice
        int max_iter
        Effort effort

    def __cinit__(self, shape, gaps, unit, is_lattice, penalty, tol, max_iter, effort):
        if not 2 <= len(shape) <= MOST_AXES or len(gaps) != sum(shape):
            raise ValueError("The route needs 2 to 32 axes, and a gap after each cell.")
        self.shape, self.gaps = shape, gaps
        self.unit, self.is_lattice = unit, is_lattice
        self.penalty, self.tol, self.max_iter = penalty, tol, max_iter
        self.effort.start_iterations, self.effort.coarse_steps = effort[:2]
        self.effort.steps_per_side, self.effort.patience = effort[2:]


@cython.final
cdef class Solver:
    """One thread's memory, and what it has worked out for its last pair's grid."""

    cdef:
        Problem problem
        Interrupt interrupt
        Solver previous
        Memory pair_memory, polish_memory, finish_memory
        int n_threads
        bint is_caller, is_linked
        Pair pair
        Workspace workspace
        Network net

    def __cinit__(
        self, Problem problem, allocate, Interrupt interrupt, Solver previous,
        int n_threads,
    ):
        self.problem, self.interrupt, self.previous = problem, interrupt, previous
        self.n_threads = n_threads
        self.pair_memory = Memory(allocate, interrupt)
        self.polish_memory = Memory(allocate, interrupt)
        self.finish_memory = Memory(allocate, interrupt)
        self.place_pair()
        self.pair_memory.grow()
        interrupt.check()
        self.place_pair()

    cdef void* earlier(self, int count) noexcept nogil:
        """Walk back along the solvers of a call."""
        return self.previous.earlier(count - 1) if count else <void*>self

    cdef void place_pair(self) noexcept:
        cdef Arena* arena = self.pair_memory.emptied()
        cdef Py_ssize_t length, longest = 1, stride = 1, n_levels = 1
        cdef Py_ssize_t first_gap = self.problem.gaps.shape[0]
        cdef Axis axis
        cdef int i, n_halvings
        self.pair.n_grid_axes = self.problem.shape.shape[0]
        self.pair.grid_axes = <Axis*>take(arena, self.pair.n_grid_axes * sizeof(Axis))
        for i in range(self.pair.n_grid_axes - 1, -1, -1):
            length = self.problem.shape[i]
            first_gap -= length
            axis.grid.length, axis.grid.stride, axis.length = length, stride, 0
            axis.grid.gaps = &self.problem.gaps[first_gap]
            axis.weights = <double*>take(arena, length * sizeof(double))
            axis.gaps = <double*>take(arena, length * sizeof(double))
            axis.kept = <Py_ssize_t*>take(arena, length * sizeof(Py_ssize_t))
            if not self.pair_memory.is_short():
                self.pair.grid_axes[i] = axis
            frexp(length, &n_halvings)
            n_levels += n_halvings
            stride, longest = stride * length, max(longest, length)
        self.pair.n_grid_cells = stride
        length = 2 * stride // min(longest, AMPLE_LENGTH)  # see `order_axes`
        self.pair.section = <Py_ssize_t*>take(arena, length * sizeof(Py_ssize_t))
        self.workspace.levels.finest = <Level*>take(arena, n_levels * sizeof(Level))

    cdef bint prepare_polish(self) noexcept nogil:
        self.is_linked = False
        shape_levels(&self.workspace.levels, &self.pair)
        place_workspace(&self.workspace, self.polish_memory.emptied())
        if self.polish_memory.is_short():
            if not self.polish_memory.grow():
                return False
            place_workspace(&self.workspace, self.polish_memory.emptied())
        tabulate_workspace(&self.workspace, &self.pair)
        return True

    cdef bint prepare_network(self) noexcept nogil:
        if self.is_linked:
            return True
        place_network(&self.net, &self.pair, self.finish_memory.emptied())
        if self.finish_memory.is_short():
            if not self.finish_memory.grow():
                return False
            place_network(&self.net, &self.pair, self.finish_memory.emptied())
        link_cells(&self.net, &self.pair)
        self.is_linked = True
        return True

    cdef void polish_in_team(
        self, int rank, int size, const Goal* goal, Progress* progress
    ) noexcept nogil:
        cdef Team team
        cdef unsigned int mode = get_float_mode()
        team.rank, team.size, team.sums = rank, size, self.workspace.sums
        team.interrupt = <void*>self.interrupt
        team.sees_signals = self.is_caller and rank == 0
        if rank:
            set_float_mode(FLUSH_SUBNORMALS)
        cdef Progress found = approach(
            &team, &self.workspace, &self.pair, &self.problem.effort, goal
        )
        if rank:
            set_float_mode(mode)
        else:
            progress[0] = found

    cdef void polish(self, const Goal* goal, Progress* progress) noexcept nogil:
        if self.n_threads == 1 or not self.workspace.levels.finest.is_shared:
            self.polish_in_team(0, 1, goal, progress)
            return
        with parallel(num_threads=self.n_threads):
            self.polish_in_team(threadid(), team_size(), goal, progress)

    cdef double settled_cost(self, double tau, bint as_allowed) noexcept nogil:
        """Balance the proof's flows exactly in the network, and return their cost.

        `as_allowed` takes the way that `prove_upper` has priced, and so costs no more.
        The other lets rounding errors cancel, and is mostly far cheaper.
        """
        cdef Workspace* ws = &self.workspace
        if not self.prepare_network():
            return INFINITY
        adopt_flows(&self.net, &self.pair, ws.levels.finest, ws.proof.flows, tau)
        settle(&self.net, as_allowed and self.net.has_ground)
        if self.pair.penalty == self.pair.extent:  # The true penalty may be far higher.
            move_rather_than_remake(&self.net)
            settle(&self.net, False)
        return cost_of(&self.net, &self.pair)

    cdef Rounds finish(self, const Goal* goal, Progress* at) noexcept nogil:
        """Make rounds until they are exact, or the potential nears the upper bound."""
        cdef Network* net = &self.net
        cdef Level* level = self.workspace.levels.finest
        cdef vec** flows = level.flows
        cdef vec** repaired = self.workspace.proof.flows
        # Flows that have begun to oscillate would leave the masses too few bits.
        if total_flow(level, flows, net.n_flows) > (
            2 * total_flow(level, repaired, net.n_flows)
        ):
            flows = repaired
        adopt_flows(net, &self.pair, level, flows, at.tau)
        adopt_potential(net, &self.pair, level, &self.workspace.proof)
        if not self.workspace.proof.is_whole:
            tighten_along_flows(net)
            make_lipschitz(net)
        cancel_slack_flows(net, False)
        cdef int k
        for k in range(GATHERINGS):
            gather_excess(net, k % 2)

        cdef Rounds rounds = no_rounds()
        if goal.width or goal.limit < INFINITY:
            rounds.value = value_of(net, &self.pair)
        while at.n_iter + rounds.count < goal.max_iter and not self.interrupt.raised:
            if is_done(goal, rounds.value, at.upper):
                rounds.value = value_of(net, &self.pair)
                if is_done(goal, rounds.value, at.upper):
                    break
            if not make_round(net, &rounds, self.problem.effort.patience):
                break
            self.count(16 * <Py_ssize_t>net.n_nodes)
        at.lower = value_of(net, &self.pair)
        return rounds

    cdef inline void count(self, Py_ssize_t work) noexcept nogil:
        if self.is_caller:
            self.interrupt.count(work)

    cdef bint solve(
        self, const double* u, const double* v, double limit, Outcome* outcome,
        double* potential, double* flows,
    ) noexcept nogil:
        """Fill the outcome, and the arrays that are given. Tell if it fell short."""
        cdef Pair* pair = &self.pair
        cdef double penalty = self.problem.penalty, tol = self.problem.tol
        memset(outcome, 0, sizeof(Outcome))
        self.count(pair.n_grid_cells)
        pair.u, pair.v = u, v
        if not weigh(pair, penalty > 0):
            return False
        reduce_grid(pair, penalty / self.problem.unit, self.problem.is_lattice)
        if pair.has_new_shape and not self.prepare_polish():
            return False

        cdef Units units = units_of(pair, self.problem.unit, penalty)
        cdef Goal goal = goal_of(tol, limit, self.problem.max_iter, &units)
        cdef Rounds rounds = no_rounds()
        cdef const Network* finished = NULL
        cdef bint as_allowed = True
        cdef Progress at
        self.polish(&goal, &at)
        if not self.interrupt.raised and not is_done(&goal, at.lower, at.upper):
            # A large allowance for rounding is worth replacing.
            as_allowed = at.upper - at.cost < goal.width * at.cost / 8
            if goal.width and not as_allowed:
                at.upper = self.settled_cost(at.tau, False)
            if not is_done(&goal, at.lower, at.upper) and self.prepare_network():
                rounds, finished = self.finish(&goal, &at), &self.net
        if self.interrupt.raised or at.lower > goal.limit:
            outcome.value = INFINITY
            return False

        cdef bint is_exact = rounds.excess == 0
        cdef bint is_short = not is_exact and not is_done(&goal, at.lower, at.upper)
        if is_exact:
            at.upper = at.lower = max(at.lower, 0)
        cdef double value = value_between(at.lower, at.upper, tol, goal.offset, pair)
        if is_short or (flows and not is_exact):
            at.upper = self.settled_cost(at.tau, as_allowed)
            if self.interrupt.raised:
                return False
        if is_short and at.lower < 0 and not units.offset:
            at.lower, potential = 0, NULL  # A constant does better.
        value = (max(at.lower, 0) + at.upper) / 2 if is_short else min(value, at.upper)

        outcome.value = as_distance(value, &units)
        outcome.lower = as_distance(at.lower, &units)
        outcome.upper = as_distance(at.upper, &units)
        outcome.n_iter, outcome.n_rounds = at.n_iter, rounds.count
        if is_short:
            outcome.error = (outcome.upper - outcome.lower) / max(2 * outcome.lower, 0)
        if potential:
            export_potential(pair, &self.workspace, finished, &units, potential)
        if flows:
            export_flows(pair, &self.net, flows)
        return is_short
