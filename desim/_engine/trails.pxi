# A bounded record of a running total, from which batch means can be cut after the run.
#
# A trail holds knots (x, total up to x) at equal steps of x. When it is full every other knot
# goes and the step doubles, so it always covers the whole run with 1,024 knots or more.

cdef enum:
    FEWEST_KNOTS = 1024
    MOST_KNOTS = 2 * FEWEST_KNOTS


cdef int add_knot(Trail* trail, double x, double y) except -1 nogil:
    cdef int room = min(max(4 * trail.room, 32), <int>MOST_KNOTS)
    cdef double* grown
    if trail.size == trail.room:
        grown = <double*>realloc(trail.x, room * sizeof(double))
        if grown == NULL:
            out_of_memory()
        trail.x = grown
        grown = <double*>realloc(trail.y, room * sizeof(double))
        if grown == NULL:
            out_of_memory()
        trail.y = grown
        trail.room = room
    trail.x[trail.size] = x
    trail.y[trail.size] = y
    trail.size += 1
    return 0


cdef inline int add_spaced_knot(Trail* trail, double x, double y) except -1 nogil:
    cdef int i
    add_knot(trail, x, y)
    if trail.size == MOST_KNOTS:
        for i in range(FEWEST_KNOTS):
            trail.x[i] = trail.x[2 * i + 1]
            trail.y[i] = trail.y[2 * i + 1]
        trail.size = FEWEST_KNOTS
        trail.step *= 2
    trail.next = (trail.size + 1) * trail.step
    return 0


cdef inline void restart_trail(Trail* trail, double step) noexcept nogil:
    trail.size = 0
    trail.step = trail.next = step


cdef inline void shorten_trail(Trail* trail, double x) noexcept nogil:
    """Drop the knots past x."""
    while trail.size > 0 and trail.x[trail.size - 1] > x:
        trail.size -= 1
    trail.next = (trail.size + 1) * trail.step


cdef inline void free_trail(Trail* trail) noexcept nogil:
    free(trail.x)
    free(trail.y)
    memset(trail, 0, sizeof(Trail))


cdef object knots_of(const Trail* trail, double last_x, double last_y):
    """The knots as two rows, from the origin to the given end."""
    cdef double knots[2][MOST_KNOTS + 2]
    cdef int i, size = trail.size + 1
    knots[0][0] = knots[1][0] = 0
    for i in range(trail.size):
        knots[0][i + 1], knots[1][i + 1] = trail.x[i], trail.y[i]
    if last_x != knots[0][size - 1] or last_y != knots[1][size - 1]:
        knots[0][size], knots[1][size] = last_x, last_y
        size += 1
    return np.array([[knots[row][i] for i in range(size)] for row in range(2)])


cdef int extend_observations(Observations* seen) except -1 nogil:
    return add_spaced_knot(&seen.trail, seen.count, seen.shifted_sum)


cdef void restart_observations(Observations* seen) noexcept nogil:
    seen.count = seen.shift = seen.shifted_sum = seen.shifted_mean = seen.squares = 0
    seen.low, seen.high = INFINITY, -INFINITY
    restart_trail(&seen.trail, 1)


cdef int extend_levels(Levels* levels) except -1 nogil:
    """The first knots fall at the changes of level, which reveal the time scale of the steps."""
    cdef Trail* trail = &levels.trail
    cdef double elapsed = levels.last - levels.start
    if trail.step == 0:
        add_knot(trail, elapsed, levels.area)
        if trail.size == MOST_KNOTS:
            space_evenly(trail)
        return 0
    while trail.next <= elapsed:
        add_spaced_knot(trail, trail.next, levels.area - levels.level * (elapsed - trail.next))
    return 0


cdef void space_evenly(Trail* trail) noexcept nogil:
    cdef double totals[FEWEST_KNOTS]
    cdef double step = trail.x[MOST_KNOTS - 1] / FEWEST_KNOTS, x, x0 = 0, y0 = 0
    cdef int i, k = 0
    for i in range(FEWEST_KNOTS):
        x = (i + 1) * step
        while k < MOST_KNOTS - 1 and trail.x[k] < x:
            x0, y0 = trail.x[k], trail.y[k]
            k += 1
        totals[i] = y0 + (trail.y[k] - y0) * ((x - x0) / (trail.x[k] - x0))
    for i in range(FEWEST_KNOTS):
        trail.x[i], trail.y[i] = (i + 1) * step, totals[i]
    trail.size = FEWEST_KNOTS
    trail.step = step
    trail.next = (trail.size + 1) * step


cdef void restart_levels(Levels* levels, double now) noexcept nogil:
    levels.start = levels.last = now
    levels.area = levels.lost = 0
    levels.low = levels.high = levels.level
    restart_trail(&levels.trail, 0)


cdef int mark_cycle(Cycles* cycles, double reward, double length) except -1 nogil:
    """End a cycle at these running totals. What came before the first mark is no cycle."""
    cdef double x = reward - cycles.last_reward, y = length - cycles.last_length
    cdef double dx = x - cycles.mean_reward, dy = y - cycles.mean_length
    cdef double count = cycles.marks
    cycles.last_reward, cycles.last_length = reward, length
    cycles.marks += 1
    if count == 0:
        cycles.start_reward, cycles.start_length = reward, length
        return 0
    cycles.mean_reward += dx / count
    cycles.mean_length += dy / count
    cycles.reward_squares += dx * (x - cycles.mean_reward)
    cycles.cross += dx * (y - cycles.mean_length)
    cycles.length_squares += dy * (y - cycles.mean_length)
    if count >= cycles.trail.next:
        add_spaced_knot(&cycles.trail, length - cycles.start_length, reward - cycles.start_reward)
    return 0


cdef void restart_cycles(Cycles* cycles) noexcept nogil:
    cdef Trail trail = cycles.trail
    memset(cycles, 0, sizeof(Cycles))
    cycles.trail = trail
    restart_trail(&cycles.trail, 1)
