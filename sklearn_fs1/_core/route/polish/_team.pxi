# Threads that share one pair. All run the same code, each on its own bands of slabs.
#
# Sums are kept per band and added in order, so they do not depend on the thread count.

cdef enum:
    SUMS_PER_BAND = 8

cdef struct Team:
    int rank, size
    double* sums  # shared; SUMS_PER_BAND for each band of the finest level
    void* interrupt


cdef inline void meet(const Team* team, const Level* level) noexcept nogil:
    """Wait until all that the others do to a level is done."""
    if team.size > 1 and level.is_shared:
        team_barrier()


cdef inline Range share_of(
    const Team* team, const Level* level, Py_ssize_t count
) noexcept nogil:
    """Deal out some items of a level. A small level is the first thread's alone."""
    if team.size == 1 or not level.is_shared:
        return Range(0, count if team.rank == 0 else 0)
    return Range(count * team.rank // team.size, count * (team.rank + 1) // team.size)


cdef inline Range claim_bands(const Team* team, const Level* level) noexcept nogil:
    meet(team, level)
    return share_of(team, level, level.n_bands)


cdef inline Range claim_slabs(const Team* team, const Level* level) noexcept nogil:
    meet(team, level)
    return share_of(team, level, level.n_slabs)


cdef inline Range claim_coarse_slabs(
    const Team* team, const Level* fine
) noexcept nogil:
    meet(team, fine)
    return share_of(team, fine + 1, fine[1].n_slabs)


cdef inline double* sums_of(const Team* team, Py_ssize_t band) noexcept nogil:
    return team.sums + SUMS_PER_BAND * band


cdef inline double team_total(
    const Team* team, const Level* level, int which
) noexcept nogil:
    """Add one of the bands' sums."""
    cdef double total = 0
    cdef Py_ssize_t band
    if team.size > 1:
        team_barrier()
    for band in range(level.n_bands):
        total += sums_of(team, band)[which]
    if team.size > 1:
        team_barrier()
    return total


cdef inline bint is_interrupted(const Team* team, const Level* level) noexcept nogil:
    """Count a pass over a level as work. All threads of a team get the same answer."""
    if team.size > 1 and not level.is_shared:
        return False
    (<Interrupt>team.interrupt).count(level.size * LANES)
    meet(team, level)
    return (<Interrupt>team.interrupt).raised
