# The route of one pair, from its two rows to its outcome.

# `error` bounds that of `value`, relatively. It is 0 if the goal was met.
cdef struct Outcome:
    double value, lower, upper, error, n_iter, n_rounds


@cython.final
cdef class Problem:
    """What all pairs of a call share. `_engine/_proven.py` explains the arguments."""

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
        self.shape, self.gaps, self.unit, self.is_lattice = shape, gaps, unit, is_lattice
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
        self, Problem problem, allocate, Interrupt interrupt, Solver previous, int n_threads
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
            stride, longest, n_levels = stride * length, max(longest, length), n_levels + n_halvings
        self.pair.section = <Py_ssize_t*>take(arena, 2 * stride // min(longest, AMPLE_LENGTH) * sizeof(Py_ssize_t))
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
        team.interrupt, team.sees_signals = <void*>self.interrupt, self.is_caller and not rank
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

    cdef double settled_cost(self, double tau) noexcept nogil:
        """Balance the proof's flows exactly in the network, and return their cost."""
        adopt_flows(
            &self.net, &self.pair, self.workspace.levels.finest, self.workspace.proof.flows, tau
        )
        settle(&self.net)
        if self.pair.penalty == self.pair.extent:  # The true penalty may be far higher.
            move_rather_than_remake(&self.net)
            settle(&self.net)
        return cost_of(&self.net, &self.pair)

    cdef Rounds finish(self, const Goal* goal, Progress* at) noexcept nogil:
        """Make rounds until they are exact, or the potential meets the polish's flow."""
        cdef Network* net = &self.net
        cdef Level* level = self.workspace.levels.finest
        cdef const Proof* proof = &self.workspace.proof
        adopt_flows(net, &self.pair, level, level.flows, at.tau)
        adopt_potential(net, &self.pair, level, proof)
        if not has_whole_heights(proof, &self.pair):
            tighten_along_flows(net)
            make_lipschitz(net)
        cancel_slack_flows(net, False)

        cdef Rounds rounds = Rounds(0, 0, -1, value_of(net, &self.pair) if goal.width or goal.limit < INFINITY else 0)
        while at.n_iter + rounds.count < goal.max_iter and not self.interrupt.raised:
            if is_done(goal, rounds.value, at.upper):
                rounds.value = value_of(net, &self.pair)
                if is_done(goal, rounds.value, at.upper):
                    break
            if not make_round(net, &rounds, self.problem.effort.patience):
                at.upper = cost_of(net, &self.pair)
                break
            if self.is_caller:
                self.interrupt.count(16 * <Py_ssize_t>net.n_nodes)
        at.lower = value_of(net, &self.pair)
        return rounds

    cdef bint solve(
        self, const double* u, const double* v, double limit, Outcome* outcome,
        double* potential, double* flows,
    ) noexcept nogil:
        """Fill the outcome, and the arrays that are given. Tell if the goal was met."""
        cdef Pair* pair = &self.pair
        cdef double penalty = self.problem.penalty, tol = self.problem.tol
        memset(outcome, 0, sizeof(Outcome))
        if self.is_caller:
            self.interrupt.count(pair.grid_axes[0].grid.length * pair.grid_axes[0].grid.stride)
        pair.u, pair.v = u, v
        if not weigh(pair, penalty > 0):
            return True
        reduce_grid(pair, penalty / self.problem.unit, self.problem.is_lattice)
        if pair.has_new_shape and not self.prepare_polish():
            return True

        cdef double length_unit = self.problem.unit * pair.unit
        cdef double mass_unit = fabs(pair.mass_unit), excess_penalty = 0
        if pair.penalty == pair.extent:
            excess_penalty = max(penalty - pair.extent * length_unit, 0)
        cdef double offset = excess_penalty * fabs(pair.net_mass)
        cdef Goal goal = Goal(
            WIDTH_PER_TOL * tol / (1 + tol) if tol > 1e-13 else 0, offset / mass_unit / length_unit,
            (limit * (1 + 1e-9) - offset) / mass_unit / length_unit, self.problem.max_iter,
        )
        cdef Progress at
        cdef Rounds rounds = Rounds(0, 0, -1, 0)
        cdef const Network* finished = NULL
        self.polish(&goal, &at)
        if not at.upper < INFINITY:
            at.upper = INFINITY
        if self.interrupt.raised:
            return True
        if not is_done(&goal, at.lower, at.upper):
            if not self.prepare_network():
                return True
            if goal.width and not at.upper - at.cost < goal.width * at.cost / 8:
                at.upper = self.settled_cost(at.tau)  # needs no allowance for rounding
            if not is_done(&goal, at.lower, at.upper):
                rounds, finished = self.finish(&goal, &at), &self.net
        if at.lower > goal.limit:
            outcome.value = INFINITY
            return True

        cdef bint is_exact = rounds.excess == 0
        cdef bint is_met = is_exact or is_done(&goal, at.lower, at.upper)
        cdef double value = at.upper
        if not is_exact:
            if is_met:
                value = max(at.lower, at.upper - 0.999 * tol * (at.upper + goal.offset))
            if flows or not is_met:
                if not self.prepare_network():
                    return True
                at.upper = self.settled_cost(at.tau)
                value = min(value, at.upper)
            if not is_met:
                value = (max(at.lower, 0) + at.upper) / 2
        if at.lower < 0 and not is_exact and not offset:
            at.lower, potential = 0, NULL  # A constant does better.
        outcome.lower = at.lower * mass_unit * length_unit + offset
        outcome.upper = at.upper * mass_unit * length_unit + offset
        outcome.value = value * mass_unit * length_unit + offset
        outcome.n_iter, outcome.n_rounds = at.n_iter, rounds.count
        if not is_met:
            outcome.error = (outcome.upper - outcome.lower) / (2 * max(outcome.lower, 0))

        if potential:
            export_potential(
                pair, self.workspace.levels.finest, &self.workspace.proof, finished,
                Affine(
                    copysign(length_unit, pair.mass_unit),
                    copysign(excess_penalty, pair.net_mass) if pair.net_mass else 0,
                ),
                potential,
            )
        if flows:
            export_flows(pair, &self.net, flows)
        return is_met
