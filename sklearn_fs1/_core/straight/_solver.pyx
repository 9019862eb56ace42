"""One pair, from coarse clusters to fine ones, until its bounds are close enough."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, ldexp, sqrt
from libc.string cimport memcpy, memset

from .._sums cimport Sum, add
from ._basis cimport GROUND, Node
from ._clusters cimport SINKS, SOURCES
from ._simplex cimport improve
from ._space cimport snapped
from ._table cimport MOST_LANES, MOST_TABLE_NODES

cdef double WIDTH_PER_TOL = 1.8  # of the bounds, whose midpoint is the value
cdef double EXACT_SLACK = 2.0 ** -44  # of the mean move; what tol=0 takes for a tie

# How the work is divided. None of this affects what is proven.
cdef int FEWEST_NODES = 16  # of a level that is optimised
cdef int FEW_POINTS = 64  # need no levels
cdef double GROWTH = 1.7  # of the nodes from level to level, at least
cdef double LAST_SHARE = 0.6  # of the points; a level with more takes them all
cdef double GAP_PER_BLUR = 0.4  # how near to optimal a coarse level gets
cdef double QUICK_SHARE = 0.05  # of the points; a smaller level gets the quick proof
cdef double QUICK_LOSS = 2.2  # how much wider that leaves the bounds
cdef double SLACK_PER_GAP = 0.7  # a smaller violation is not worth a pivot


@cython.final
cdef class Solver:
    """The owner sets `problem`."""

    def __cinit__(self, Index index, Table table, allocate):
        self.index, self.table, self.interrupt = index, table, index.interrupt
        self.memory = Memory(allocate, self.interrupt)
        self.clusters = Clusters(self.interrupt)
        self.basis, self.plan = Basis(self.clusters), Basis(self.clusters)

    cdef void solve(
        self, const double* u, const double* v, double limit, Outcome* outcome
    ) noexcept nogil:
        """Solve a pair. A distance that is proven to exceed `limit` may be inf."""
        outcome[0] = Outcome(0, 0, 0, 0)
        self.plan.n_nodes = 0
        self.lower, self.upper, self.imbalance, self.n_iter = 0, 0, 0, 0
        if not load(self, u, v):
            if self.clusters.n_points:
                outcome.upper = hidden_by_rounding(self, 0)
            return
        memset(self.sink_potentials, 0, (self.clusters.n_points + 1) * sizeof(double))
        self.basis.start()

        cdef double cost, blur, gap, gap_per_blur = 1
        cdef bint is_quick
        while deepen(self) and self.basis.n_nodes <= self.clusters.n_points:
            if self.basis.n_nodes <= FEWEST_NODES:
                continue
            cost = optimise(self, GAP_PER_BLUR * estimate_blur(self))
            is_quick = self.basis.n_nodes < QUICK_SHARE * self.clusters.n_points
            blur = estimate_blur(self) * (QUICK_LOSS if is_quick else 1)
            gap = gap_per_blur * blur  # that a proof from this level should leave
            if (
                gap < allowed_gap(self, cost)
                or total(self, cost - gap) > limit
                or self.n_iter >= self.problem.max_iter
            ):
                prove_from_clusters(self, is_quick)
                if self.interrupt.raised or conclude(self, limit, False, outcome):
                    return
                gap_per_blur = (self.upper - self.lower) / blur
        if not self.interrupt.raised:
            optimise(self, 0)
            self.plan.copy(self.basis)
            conclude(self, limit, True, outcome)

    cdef void write_potential(self, double* potential) noexcept nogil:
        """Extend the last pair's potential to all cells."""
        cdef Py_ssize_t i, n_cells = self.problem.n_cells
        if not self.plan.n_nodes:
            return
        gather_points(self, self.plan)
        if not (
            self.index.load(
                self.points, self.sink_potentials, self.plan.first_sink,
                self.plan.n_nodes, 1,
            )
            and self.index.transform(self.problem.places, potential, NULL, 0, n_cells)
        ):
            return
        for i in range(self.clusters.n_points):
            self.potentials[i + 1] = potential[self.clusters.labels[i]]
        # One more transform can only gain. Giving that up keeps the value as it was.
        cdef double gained = dual_value(self, self.plan)
        cdef double scale = self.lower / gained if gained > self.lower else 1
        cdef double shift = copysign(self.problem.surcharge, self.imbalance)
        scale *= self.clusters.sign * self.problem.unit
        for i in range(n_cells):
            potential[i] = potential[i] * scale + (shift if self.imbalance else 0)


cdef bint load(Solver self, const double* u, const double* v) noexcept nogil:
    """Take a pair. False means that nothing has to move, or interrupted."""
    cdef Py_ssize_t i, n_points = 0
    for i in range(self.problem.n_cells):
        n_points += u[i] != v[i]
    cdef Py_ssize_t n_bytes = (n_points + 1) * sizeof(double)
    self.clusters.space = self.index.space = self.table.space = self.problem.space
    while self.memory.needs_layout():
        self.clusters.lay_out(self.memory, n_points)
        self.index.lay_out(self.memory, n_points)
        self.table.lay_out(self.memory, n_points)
        self.basis.lay_out(self.memory, n_points)
        self.plan.lay_out(self.memory, n_points)
        self.points = <double*>self.memory.take(n_bytes * self.problem.space.ndim)
        self.potentials = <double*>self.memory.take(n_bytes)
        self.sink_potentials = <double*>self.memory.take(n_bytes)
        self.choices = <Choices*>self.memory.take((n_points + 1) * sizeof(Choices))
    if self.interrupt.raised or not self.clusters.load(
        u, v, self.problem.places, self.problem.n_cells
    ):
        return False

    cdef Sum imbalance = Sum(0, 0)
    cdef double penalty = snapped(&self.problem.space, self.problem.space.penalty)
    self.ground_costs[SOURCES] = self.ground_costs[SINKS] = penalty
    if self.problem.surcharge:
        # Only the heavier side's excess goes to the ground, and pays the surcharge.
        i = self.clusters.masses[SOURCES] >= self.clusters.masses[SINKS]
        self.ground_costs[SINKS if i else SOURCES] = INFINITY
        for i in range(self.problem.n_cells):
            add(&imbalance, u[i])
            add(&imbalance, -v[i])
    self.imbalance = imbalance.high + imbalance.low
    return True


cdef bint deepen(Solver self) noexcept nogil:
    """Split the clusters that blur most. False means interrupted."""
    cdef int k, cluster, n_divisible, n_points = self.clusters.n_points
    cdef double inertia, wanted = GROWTH * self.basis.n_nodes
    cdef bint is_last = wanted > LAST_SHARE * n_points or n_points <= FEW_POINTS
    while self.basis.n_nodes <= (n_points if is_last else min(wanted, n_points)):
        inertia, n_divisible = 0, 0
        for k in range(1, 1 if is_last else self.basis.n_nodes):
            cluster = self.basis.nodes[k].cluster
            inertia += self.clusters.inertias[cluster]
            n_divisible += self.clusters.spans[cluster].halves > 0
        # Just under the mean, so that rounding cannot put it above them all.
        if not self.basis.refine(0.99 * inertia / max(n_divisible, 1)):
            return False
    return True


cdef double optimise(Solver self, double enough) noexcept nogil:
    """Improve the basis until it is within `enough`, or `tol`, of optimal.

    Return its cost. Between single cells, this tightens the bounds.
    """
    cdef bint is_finest = self.basis.n_nodes > self.clusters.n_points
    cdef double mass = max(self.clusters.masses[SOURCES], self.clusters.masses[SINKS])
    cdef double dual, slack, cost = self.basis.cost()
    cdef Py_ssize_t n_pivots, n_bytes = self.basis.n_nodes * sizeof(double)
    cdef int _, k, side = SOURCES, n_before = self.n_iter
    cdef Choices* choices = NULL
    gather_points(self, self.basis)
    if self.basis.n_nodes <= MOST_TABLE_NODES:
        self.table.load(self.points, self.basis.first_sink, self.basis.n_nodes)
        for k in range(MOST_LANES):
            self.basis.potentials[self.basis.n_nodes + k] = 0
    else:
        # The first choices come from the last level's potentials, as the smoother.
        choices = self.choices
        memcpy(self.potentials, self.basis.potentials, n_bytes)
        transform(self, self.basis, SOURCES, choices)
        transform(self, self.basis, SINKS, choices)
    self.basis.update_sizes()

    while not self.interrupt.raised:
        slack = SLACK_PER_GAP * max(enough, allowed_gap(self, cost))
        slack = max(slack, EXACT_SLACK * cost) / mass
        slack = max(slack, 2 * DBL_EPSILON * self.problem.space.reach)
        n_pivots = improve(self.basis, choices, self.table, self.ground_costs, slack)
        cost = self.basis.cost()
        if self.n_iter > n_before and not n_pivots:
            break
        self.n_iter += 1

        memcpy(self.potentials, self.basis.potentials, n_bytes)
        for _ in range(2):
            if choices:
                if not transform(self, self.basis, side, choices):
                    break
            elif side == SOURCES:
                self.table.fit_sources(self.potentials)
            else:
                self.table.fit_sinks(self.potentials)
            side = 1 - side
            dual = dual_value(self, self.basis)
            if is_finest:
                keep_if_better(self, self.basis, dual)
                self.upper, dual = cost, self.lower
            if cost - dual <= max(enough, allowed_gap(self, dual), EXACT_SLACK * cost):
                return cost
        side = 1 - side
        if self.n_iter >= self.problem.max_iter:
            break
    return cost


cdef void prove_from_clusters(Solver self, bint is_quick) noexcept nogil:
    """Carry a coarse plan and its potential to the cells.

    The quick way gives all cells the c-transform of the coarse sources. The other gives
    it to the sinks, and theirs to the sources.
    """
    self.plan.copy(self.basis)
    while self.plan.n_nodes <= self.clusters.n_points:
        if not self.plan.refine(0):
            return
    self.upper = self.plan.cost()

    if not self.index.load(self.points, self.potentials, 1, self.basis.first_sink, -1):
        return
    gather_points(self, self.plan)
    cdef int first = 1 if is_quick else self.plan.first_sink
    if self.index.transform(
        self.points, self.potentials, NULL, first, self.plan.n_nodes
    ) and (is_quick or transform(self, self.plan, SOURCES, NULL)):
        keep_if_better(self, self.plan, dual_value(self, self.plan))


cdef bint conclude(
    Solver self, double limit, bint is_finest, Outcome* outcome
) noexcept nogil:
    """Turn the proof into an outcome, and tell whether that is the last word."""
    cdef double mass = self.clusters.masses[SOURCES] + self.clusters.masses[SINKS]
    cdef double gap = self.upper - self.lower
    cdef bint is_close = gap <= allowed_gap(self, self.lower)
    cdef bint is_spent = self.n_iter >= self.problem.max_iter
    cdef bint is_exact = gap <= 4 * (
        DBL_EPSILON * self.problem.space.reach * mass / 2 + EXACT_SLACK * self.upper
    )
    cdef double hidden = hidden_by_rounding(self, mass)
    outcome.lower = max(total(self, self.lower) - hidden, 0)
    outcome.upper = total(self, self.upper) + hidden
    outcome.value = total(self, self.upper if is_exact else self.upper - gap / 2)
    if outcome.lower > limit:
        outcome.value = INFINITY
        return True
    outcome.error = 0
    if not (is_close or is_exact):
        outcome.error = (outcome.upper - outcome.lower) / (2 * outcome.lower)
    return is_finest or is_close or is_spent


cdef double hidden_by_rounding(Solver self, double mass) noexcept nogil:
    """Bound what rounding can have done to either bound, in the caller's units."""
    cdef double reach = self.problem.space.reach
    # Coordinates are below 2 and potentials below `reach`, and each is rounded.
    cdef double hidden = DBL_EPSILON * (2 + reach) * mass
    hidden = ldexp(hidden + reach * self.clusters.misplaced, self.clusters.exponent)
    if self.problem.space.penalty == INFINITY:
        hidden += 2 * DBL_EPSILON * reach  # from the scaling to unit mass
    return hidden * self.problem.unit + 4 * DBL_EPSILON * total(self, self.upper)


cdef inline double total(Solver self, double cost) noexcept nogil:
    """Return a cost in the caller's units."""
    return (
        ldexp(cost, self.clusters.exponent) * self.problem.unit
        + self.problem.surcharge * fabs(self.imbalance)
    )


cdef inline double allowed_gap(Solver self, double lower) noexcept nogil:
    return WIDTH_PER_TOL * self.problem.tol * lower


cdef double estimate_blur(Solver self) noexcept nogil:
    """Guess how much dearer the plan is between cells than between their centres."""
    cdef double variance, blur = 0
    cdef Node* node
    cdef int k, near, far
    for k in range(1, self.basis.n_nodes):
        node = &self.basis.nodes[k]
        if node.parent != GROUND:
            near, far = node.cluster, self.basis.nodes[node.parent].cluster
            variance = (
                self.clusters.inertias[near] / self.clusters.masses[near]
                + self.clusters.inertias[far] / self.clusters.masses[far]
            )
            blur += node.flow * (sqrt(node.rise ** 2 + variance) - fabs(node.rise))
    return blur


cdef void gather_points(Solver self, Basis basis) noexcept nogil:
    cdef Py_ssize_t i, k, ndim = self.problem.space.ndim
    for i in range(1, basis.n_nodes):
        for k in range(ndim):
            self.points[i * ndim + k] = (
                self.clusters.centres[basis.nodes[i].cluster * ndim + k]
            )


cdef bint transform(
    Solver self, Basis basis, int side, Choices* choices
) noexcept nogil:
    """Fit one side's `potentials` to the other's. False means interrupted."""
    cdef int[3] cuts = [1, basis.first_sink, basis.n_nodes]
    return self.index.load(
        self.points, self.potentials, cuts[1 - side], cuts[2 - side], 1 - 2 * side
    ) and self.index.transform(
        self.points, self.potentials, choices, cuts[side], cuts[side + 1]
    )


cdef double dual_value(Solver self, Basis basis) noexcept nogil:
    cdef Sum value = Sum(0, 0)
    cdef double term
    cdef int k
    for k in range(1, basis.n_nodes):
        term = self.clusters.masses[basis.nodes[k].cluster] * self.potentials[k]
        add(&value, term if k < basis.first_sink else -term)
    return value.high + value.low


cdef void keep_if_better(Solver self, Basis basis, double lower) noexcept nogil:
    if lower > self.lower:
        self.lower = lower
        memcpy(
            self.sink_potentials + basis.first_sink, self.potentials + basis.first_sink,
            (basis.n_nodes - basis.first_sink) * sizeof(double),
        )
