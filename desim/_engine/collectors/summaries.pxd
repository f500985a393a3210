# cython: cdivision=True
# Running summaries: of observations, of a level over time, and of regeneration cycles.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from desim._engine.basics.hints cimport apart, likely, often, unlikely
from desim._engine.collectors.trails cimport (MOST_KNOTS, Trail, add_knot,
                                              add_spaced_knot, restart_trail,
                                              shorten_trail, space_evenly)


cdef struct Observations:
    double count, shift, shifted_sum, shifted_mean, squares, low, high
    Trail trail

cdef struct Levels:
    double level, start, last, area, lost, low, high
    Trail trail

cdef struct Cycles:
    int64_t marks
    double start_reward, start_length, last_reward, last_length
    double mean_reward, mean_length, reward_squares, cross, length_squares
    Trail trail


cdef inline often observe(Observations* seen, double x) noexcept nogil:
    # Welford's update, on distances from the first value so that a large mean costs no digits.
    if unlikely(seen.count < 1):
        seen.shift = x
    cdef double shifted = x - seen.shift, step = shifted - seen.shifted_mean
    seen.count += 1
    seen.shifted_sum += shifted
    seen.shifted_mean = seen.shifted_sum / seen.count
    seen.squares += step * (shifted - seen.shifted_mean)
    seen.low = x if x < seen.low else seen.low
    seen.high = x if x > seen.high else seen.high
    if unlikely(seen.count >= seen.trail.next):
        extend_observations(seen)


cdef inline apart extend_observations(Observations* seen) noexcept nogil:
    add_spaced_knot(&seen.trail, seen.count, seen.shifted_sum)


cdef inline void add_to_sum(Observations* seen, double x) noexcept nogil:
    """The part of `observe` that a total or a mean needs."""
    if seen.count == 0:
        seen.shift = x
    seen.count += 1
    seen.shifted_sum += x - seen.shift


cdef inline void take_back(Observations* seen, double x) noexcept nogil:
    """The same update in reverse. The extremes stay."""
    cdef double shifted = x - seen.shift, step = shifted - seen.shifted_mean
    seen.count -= 1
    if seen.count <= 0:
        restart_observations(seen)
        return
    seen.shifted_sum -= shifted
    seen.shifted_mean = seen.shifted_sum / seen.count
    seen.squares -= step * (shifted - seen.shifted_mean)
    shorten_trail(&seen.trail, seen.count)


cdef inline void restart_observations(Observations* seen) noexcept nogil:
    seen.count = seen.shift = seen.shifted_sum = seen.shifted_mean = seen.squares = 0
    seen.low, seen.high = INFINITY, -INFINITY
    restart_trail(&seen.trail, 1)


cdef inline often set_level(Levels* levels, double now, double level) noexcept nogil:
    cdef double added, area, old = levels.level
    levels.level = level
    levels.low = level if level < levels.low else levels.low
    levels.high = level if level > levels.high else levels.high
    if likely(now > levels.last):
        # Kahan's summation: `lost` carries what the area could not hold.
        added = old * (now - levels.last) + levels.lost
        area = levels.area + added
        levels.lost = added - (area - levels.area)
        levels.area = area
        levels.last = now
        if unlikely(now - levels.start >= levels.trail.next):
            extend_levels(levels, old)


cdef inline apart extend_levels(Levels* levels, double level) noexcept nogil:
    """The first knots fall at the changes of level, which reveal the time scale of the steps."""
    cdef Trail* trail = &levels.trail
    cdef double elapsed = levels.last - levels.start
    if trail.step == 0 and trail.size + 1 < trail.room:
        add_knot(trail, elapsed, levels.area)
    else:
        fill_in_levels(levels, level, elapsed)


cdef inline apart fill_in_levels(Levels* levels, double level, double elapsed) noexcept nogil:
    """`level` is what it has been since the change before."""
    cdef Trail* trail = &levels.trail
    cdef double x
    if trail.step == 0:
        if add_knot(trail, elapsed, levels.area) and trail.size == MOST_KNOTS:
            space_evenly(trail)
        return
    while trail.next <= elapsed < INFINITY:
        x = trail.next
        add_spaced_knot(trail, x, levels.area - level * (elapsed - x))


cdef inline double area_until(const Levels* levels, double now) noexcept nogil:
    if now == levels.last:
        return levels.area
    return levels.area + (levels.level * (now - levels.last) + levels.lost)


cdef inline void restart_levels(Levels* levels, double now) noexcept nogil:
    levels.start = levels.last = now
    levels.area = levels.lost = 0
    levels.low = levels.high = levels.level
    restart_trail(&levels.trail, 0)


cdef inline void mark_cycle(Cycles* cycles, double reward, double length) noexcept nogil:
    """End a cycle at these running totals. What came before the first mark is no cycle."""
    cdef double x = reward - cycles.last_reward, y = length - cycles.last_length
    cdef double dx = x - cycles.mean_reward, dy = y - cycles.mean_length
    cdef double count = cycles.marks
    cycles.last_reward, cycles.last_length = reward, length
    cycles.marks += 1
    if count == 0:
        cycles.start_reward, cycles.start_length = reward, length
        return
    cycles.mean_reward += dx / count
    cycles.mean_length += dy / count
    cycles.reward_squares += dx * (x - cycles.mean_reward)
    cycles.cross += dx * (y - cycles.mean_length)
    cycles.length_squares += dy * (y - cycles.mean_length)
    if count >= cycles.trail.next:
        add_spaced_knot(&cycles.trail, length - cycles.start_length, reward - cycles.start_reward)


cdef inline void restart_cycles(Cycles* cycles) noexcept nogil:
    cdef Trail trail = cycles.trail
    memset(cycles, 0, sizeof(Cycles))
    cycles.trail = trail
    restart_trail(&cycles.trail, 1)
