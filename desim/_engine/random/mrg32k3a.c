/* L'Ecuyer's MRG32k3a: the recurrence, and the matrix powers that jump along it. */
#include "cpu_paths.h"

#include <string.h>

enum { STREAM_DIGITS = 16, SUBSTREAM_DIGITS = 13, RADIX = 16 };

typedef struct {
    uint32_t first[3][3], second[3][3];
} jump;

static const jump ONE_STEP = {
    {{0, 1, 0}, {0, 0, 1}, {MRG_M1 - 810728, 1403580, 0}},
    {{0, 1, 0}, {0, 0, 1}, {MRG_M2 - 1370589, 0, 527612}},
};

/* [d][v - 1] jumps v * 16**d streams or substreams, so any jump costs one product per hex digit. */
static jump stream_jumps[STREAM_DIGITS][RADIX - 1];
static jump substream_jumps[SUBSTREAM_DIGITS][RADIX - 1];

/* A vector that lay across two lines of the cache would take two loads. */
_Alignas(64) double mrg_lookahead[12][MRG_REACH];

static inline uint32_t dot(const uint32_t *row, uint64_t a, uint64_t b, uint64_t c, uint64_t m)
{
    /* A product is at most (m - 1)**2, so adding one residue to it cannot overflow. */
    return (uint32_t)((((row[0] * a) % m + row[1] * b) % m + row[2] * c) % m);
}

static jump compose(const jump *a, const jump *b)
{
    jump result;
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) {
            result.first[i][j] =
                dot(a->first[i], b->first[0][j], b->first[1][j], b->first[2][j], MRG_M1);
            result.second[i][j] =
                dot(a->second[i], b->second[0][j], b->second[1][j], b->second[2][j], MRG_M2);
        }
    }
    return result;
}

static void tabulate_jumps(jump (*table)[RADIX - 1], int digits, int log2_distance)
{
    jump unit = ONE_STEP;
    for (int i = 0; i < log2_distance; i++)
        unit = compose(&unit, &unit);
    for (int d = 0; d < digits; d++) {
        table[d][0] = unit;
        for (int v = 1; v < RADIX - 1; v++)
            table[d][v] = compose(&table[d][v - 1], &unit);
        unit = compose(&table[d][RADIX - 2], &unit);
    }
}

/* The representative nearest zero, which keeps the lanes' sums below 2**50. */
static double centred(uint64_t value, uint64_t m)
{
    value %= m;
    return value > m / 2 ? (double)value - (double)m : (double)value;
}

void mrg_prepare(void)
{
    jump power = ONE_STEP;
    for (int k = 0; k < MRG_REACH; k++) {
        for (int i = 0; i < 3; i++) {
            for (int half = 0; half < 2; half++) {
                mrg_lookahead[2 * i + half][k] =
                    centred((uint64_t)power.first[2][i] << (16 * half), MRG_M1);
                mrg_lookahead[6 + 2 * i + half][k] =
                    centred((uint64_t)power.second[2][i] << (16 * half), MRG_M2);
            }
        }
        power = compose(&ONE_STEP, &power);
    }
    tabulate_jumps(stream_jumps, STREAM_DIGITS, 127);
    tabulate_jumps(substream_jumps, SUBSTREAM_DIGITS, 76);
}

static void skip(uint32_t *state, uint64_t count, jump (*table)[RADIX - 1], int digits)
{
    for (int d = 0; count != 0 && d < digits; d++, count /= RADIX) {
        if (count % RADIX == 0)
            continue;
        const jump *by = &table[d][count % RADIX - 1];
        uint32_t next[6];
        for (int i = 0; i < 3; i++) {
            next[i] = dot(by->first[i], state[0], state[1], state[2], MRG_M1);
            next[3 + i] = dot(by->second[i], state[3], state[4], state[5], MRG_M2);
        }
        memcpy(state, next, sizeof next);
    }
}

void mrg_skip_streams(uint32_t *state, uint64_t count)
{
    skip(state, count, stream_jumps, STREAM_DIGITS);
}

void mrg_skip_substreams(uint32_t *state, uint64_t count)
{
    skip(state, count, substream_jumps, SUBSTREAM_DIGITS);
}

void mrg_recurrence(uint32_t *state, double *out, size_t n)
{
    uint64_t x0 = state[0], x1 = state[1], x2 = state[2];
    uint64_t y0 = state[3], y1 = state[4], y2 = state[5];
    for (size_t i = 0; i < n; i++) {
        uint64_t x = (1403580 * x1 + 810728 * (MRG_M1 - x0)) % MRG_M1;
        uint64_t y = (527612 * y2 + 1370589 * (MRG_M2 - y0)) % MRG_M2;
        x0 = x1, x1 = x2, x2 = x;
        y0 = y1, y1 = y2, y2 = y;
        /* Arithmetic, since a branch here would be mispredicted every other time. */
        out[i] = (double)((int64_t)x - (int64_t)y + (int64_t)(x <= y) * MRG_M1) * MRG_NORM;
    }
    state[0] = (uint32_t)x0, state[1] = (uint32_t)x1, state[2] = (uint32_t)x2;
    state[3] = (uint32_t)y0, state[4] = (uint32_t)y1, state[5] = (uint32_t)y2;
}
