/* The block kernels, written once over LANES doubles. cpu_paths.c includes it for each path.

   The paths agree to the bit because each does the same IEEE operations in the same order. That is
   why the build turns contraction off, and why FUSED appears only where the result is exact. */

static inline TARGET REAL ON_PATH(load)(const double *from)
{
    REAL value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline TARGET void ON_PATH(store)(double *to, REAL value)
{
    memcpy(to, &value, sizeof value);
}

static inline TARGET WORD ON_PATH(bits)(REAL value)
{
    WORD bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline TARGET REAL ON_PATH(real)(WORD bits)
{
    REAL value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* A normal w in (0, 2**1022) is 2**k (1 + f). With s = f / (2 + f), log(1 + f) = 2 atanh(s). */
typedef struct {
    REAL rough, f, s;
} ON_PATH(begun_log);

static inline TARGET ON_PATH(begun_log) ON_PATH(begin_log)(REAL w, REAL nudge)
{
    /* The sum's exponent is k + 1, and its bits flipped are those of 2**-k. */
    REAL scale = ON_PATH(real)(~(ON_PATH(bits)(w) + (BITS_OF_TWO - BITS_OF_ROOT_HALF)) & EXPONENT);
#ifdef EXPONENT_OF
    REAL minus_k = EXPONENT_OF(scale);
#else
    REAL minus_k = ON_PATH(real)((ON_PATH(bits)(scale) >> 52) | BITS_OF_TWO_52) - (0x1p52 + 1023.0);
#endif
    REAL f = FUSED(w, scale, SPLAT(-1.0));
    return (ON_PATH(begun_log)){(f + nudge) - minus_k * 0x1.62e42fefa39efp-1, f, f / (f + 2.0)};
}

/* log(w) + nudge. The polynomial is a Chebyshev fit to the series of atanh, good to 5e-18. */
static inline TARGET REAL ON_PATH(finish_log)(ON_PATH(begun_log) begun)
{
    REAL s = begun.s;
    REAL z = s * s, z2 = z * z;
    REAL low = (z * 0x1.9999999995273p-2 + 0x1.5555555555558p-1) +
               (z * 0x1.c71c62d5e53e0p-3 + 0x1.2492492dfd86cp-2) * z2;
    REAL high = (z * 0x1.39fdcceb4bb45p-3 + 0x1.7462b91b8df65p-3) + z2 * 0x1.2b5f68a50d903p-3;
    REAL series = (low + high * (z2 * z2)) * z;
    return begun.rough - s * (begun.f - series);
}

static inline TARGET ON_PATH(begun_log) ON_PATH(begin_exponential)(const double *u)
{
    REAL uniform = ON_PATH(load)(u), w = 1.0 - uniform;
    /* Adding back what 1 - u rounded away keeps small variates accurate. */
    return ON_PATH(begin_log)(w, (1.0 - w) - uniform);
}

/* A logarithm is begun some turns before it is finished, so that none waits for its division. The
   registers limit how many. With one lane, the compiler does better by widening the plain loop. */
static TARGET void ON_PATH(exponential)(const double *u, double *x, size_t n, double mean)
{
    enum { AHEAD = LANES == 8 ? 3 : 2 };
    size_t i = 0;
    if (LANES > 1 && n >= (AHEAD + 1) * LANES) {
        /* With two ahead, the middle one is the newest. An array would not stay in registers. */
        ON_PATH(begun_log) oldest = ON_PATH(begin_exponential)(u);
        ON_PATH(begun_log) middle = ON_PATH(begin_exponential)(u + LANES);
        ON_PATH(begun_log) newest = ON_PATH(begin_exponential)(u + (AHEAD - 1) * LANES);
        for (; i + (AHEAD + 1) * LANES <= n; i += LANES) {
            ON_PATH(begun_log) next = ON_PATH(begin_exponential)(u + i + AHEAD * LANES);
            ON_PATH(store)(x + i, ON_PATH(finish_log)(oldest) * -mean);
            oldest = middle, middle = AHEAD == 3 ? newest : next, newest = next;
        }
        ON_PATH(store)(x + i, ON_PATH(finish_log)(oldest) * -mean);
        ON_PATH(store)(x + i + LANES, ON_PATH(finish_log)(middle) * -mean);
        if (AHEAD == 3)
            ON_PATH(store)(x + i + 2 * LANES, ON_PATH(finish_log)(newest) * -mean);
        i += AHEAD * LANES;
    }
    for (; i + LANES <= n; i += LANES)
        ON_PATH(store)(x + i, ON_PATH(finish_log)(ON_PATH(begin_exponential)(u + i)) * -mean);
    if (LANES > 1 && i < n)
        exponential_portable(u + i, x + i, n - i, mean);
}

static TARGET void ON_PATH(log)(const double *w, double *x, size_t n)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        ON_PATH(store)(x + i, ON_PATH(finish_log)(ON_PATH(begin_log)(ON_PATH(load)(w + i), SPLAT(0.0))));
    if (LANES > 1 && i < n)
        log_portable(w + i, x + i, n - i);
}

static TARGET void ON_PATH(exp)(const double *z, double *x, size_t n, double a, double b)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        REAL y = LESSER(GREATER(ON_PATH(load)(z + i) * b + a, SPLAT(-708.0)), SPLAT(709.0));
        /* Adding 1.5 * 2**52 rounds to a whole k and leaves it in the low bits. */
        REAL rounded = y * 0x1.71547652b82fep0 + 0x1.8p52;
        REAL k = rounded - 0x1.8p52;
        REAL r = (y - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33;
        REAL r2 = r * r, r4 = r2 * r2;
        REAL low = (r * (1.0 / 6) + 0.5) + (r * (1.0 / 120) + 1.0 / 24) * r2;
        REAL middle = (r * (1.0 / 5040) + 1.0 / 720) + (r * (1.0 / 362880) + 1.0 / 40320) * r2;
        REAL high = (r * (1.0 / 39916800) + 1.0 / 3628800) +
                    (r * (1.0 / 6227020800.0) + 1.0 / 479001600) * r2;
        REAL series = ((low + (middle + high * r4) * r4) * r2 + r) + 1.0;
        REAL power = ON_PATH(real)((ON_PATH(bits)(rounded) << 52) + BITS_OF_ONE);
        ON_PATH(store)(x + i, series * power);
    }
    if (LANES > 1 && i < n)
        exp_portable(z + i, x + i, n - i, a, b);
}

/* The two halves of balking. They are plain loops, which the compiler widens to suit the path. */
static TARGET void ON_PATH(reflect)(const double *u, double *x, size_t n, double balk)
{
    double stretch = 1 / (1 - balk);
    for (size_t i = 0; i < n; i++) {
        double v = (1 - u[i]) * stretch;
        x[i] = v < 1 ? v : 0.5;
    }
}

static TARGET void ON_PATH(balk)(const double *u, double *x, size_t n, double balk)
{
    for (size_t i = 0; i < n; i++) {
        double v = x[i];
        x[i] = u[i] > balk ? v : 0.0;
    }
}

/* The exponent and the leading mantissa bits of the tail probability name a piece of the table, so
   there is no search, and the pieces narrow towards the tails, where an inverse is steep. */
static TARGET void ON_PATH(tabulated)(const double *u, double *x, size_t n, const double *table)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        REAL uniform = ON_PATH(load)(u + i);
        REAL tail = LESSER(uniform, 1.0 - uniform);
        tail = LESSER(GREATER(tail, SPLAT(0x1p-40)), SPLAT(0x1.fffffffffffffp-2));
        WORD bits = ON_PATH(bits)(tail);
        WORD upper = ON_PATH(bits)(0.5 - uniform) >> 63;
        WORD piece = (bits >> 49) - (uint64_t)(1022 - TABLE_OCTAVES) * TABLE_PIECES;
        WORD offset = ((piece << 1) | upper) << 3;
        /* t runs from 0 at the end of the piece nearer the median to 1 at the other. */
        REAL t = 2.0 - ON_PATH(real)(((bits << 3) & MANTISSA) | BITS_OF_ONE);
        REAL c[TABLE_TERMS];
        ON_PATH(fetch)(table, offset, c);
        REAL t2 = t * t;
        REAL low = (c[1] + c[2] * t) + (c[3] + c[4] * t) * t2;
        REAL high = (c[5] + c[6] * t) + c[7] * t2;
        ON_PATH(store)(x + i, c[0] + (low + high * (t2 * t2)) * t);
    }
    if (LANES > 1 && i < n)
        tabulated_portable(u + i, x + i, n - i, table);
}

#if LANES > 1
/* One component, at steps k + 1 ... k + LANES, not yet reduced. Six products of a 16-bit half and a
   coefficient below 2**31 sum to less than 2**50, so doubles hold them exactly. */
static inline TARGET REAL ON_PATH(component)(const REAL *halves, int first, size_t k)
{
    REAL sum = halves[first] * ON_PATH(load)(&mrg_lookahead[first][k]);
    for (int j = first + 1; j < first + 6; j++)
        sum = FUSED(halves[j], ON_PATH(load)(&mrg_lookahead[j][k]), sum);
    return sum;
}

/* The sum modulo m, as a number from `least` up. The added half keeps the quotient 2**-33 from a
   whole number, further than its rounding errors can move it. */
static inline TARGET REAL ON_PATH(residue)(REAL sum, double m, double least)
{
    REAL quotient = FLOOR(FUSED(sum, SPLAT(1.0 / m), SPLAT((0.5 - least) / m)));
    return FUSED(quotient, SPLAT(-m), sum);
}

/* The difference is taken modulo MRG_M1, so x need not have been. */
static inline TARGET REAL ON_PATH(combine)(REAL x, REAL y)
{
    return ON_PATH(residue)(x - y, MRG_M1, 1) * MRG_NORM;
}

/* Each lane jumps straight from the state to its own step, so lanes neither wait on each other nor
   need reordering, and a block of eight costs no more per uniform than a block of a thousand. */
static TARGET void ON_PATH(uniforms)(uint32_t *state, double *out, size_t n)
{
    while (n >= LANES) {
        size_t count = n < MRG_REACH ? n - n % LANES : MRG_REACH;
        REAL halves[12];
        for (int i = 0; i < 6; i++) {
            halves[2 * i] = SPLAT((int)(state[i] & 0xffff));
            halves[2 * i + 1] = SPLAT((int)(state[i] >> 16));
        }
        /* The last lanes hold the next state; doing them first lets the next round start early. */
        REAL x = ON_PATH(component)(halves, 0, count - LANES);
        REAL y = ON_PATH(residue)(ON_PATH(component)(halves, 6, count - LANES), MRG_M2, 0);
        REAL reduced = ON_PATH(residue)(x, MRG_M1, 0);
        for (int i = 0; i < 3; i++) {
            state[i] = (uint32_t)(int64_t)reduced[LANES - 3 + i];
            state[3 + i] = (uint32_t)(int64_t)y[LANES - 3 + i];
        }
        ON_PATH(store)(out + count - LANES, ON_PATH(combine)(x, y));
        /* A pass for each component, since the processor overlaps more of the shorter chains. */
        for (size_t k = 0; k + LANES < count; k += LANES)
            ON_PATH(store)(out + k, ON_PATH(residue)(ON_PATH(component)(halves, 6, k), MRG_M2, 0));
        for (size_t k = 0; k + LANES < count; k += LANES) {
            x = ON_PATH(component)(halves, 0, k);
            ON_PATH(store)(out + k, ON_PATH(combine)(x, ON_PATH(load)(out + k)));
        }
        out += count;
        n -= count;
    }
    if (n > 0)
        mrg_recurrence(state, out, n);
}
#endif

#undef ON_PATH
#undef TARGET
#undef LANES
#undef REAL
#undef WORD
#undef SPLAT
#undef LESSER
#undef GREATER
#undef FUSED
#undef FLOOR
#undef EXPONENT_OF
