/* The kernels of lanes.h for each instruction set, and the run-time choice among them. */
#include "cpu_paths.h"

#include <string.h>

#define BITS_OF_ONE 0x3ff0000000000000ull
#define BITS_OF_TWO 0x4000000000000000ull
#define BITS_OF_ROOT_HALF 0x3fe6a09e667f3bcdull
#define BITS_OF_TWO_52 0x4330000000000000ull
#define MANTISSA 0x000fffffffffffffull
#define EXPONENT 0x7ff0000000000000ull

#define ON_PATH(name) name##_portable
#define TARGET
#define LANES 1
#define REAL double
#define WORD uint64_t
#define SPLAT(x) ((double)(x))
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
#define FUSED(a, b, c) ((a) * (b) + (c))

static inline void fetch_portable(const double *table, uint64_t offset, double *terms)
{
    memcpy(terms, table + offset, TABLE_TERMS * sizeof(double));
}

#include "lanes.h"

static const cpu_path PORTABLE = {
    "portable", mrg_recurrence, exponential_portable, exp_portable, log_portable, tabulated_portable,
    reflect_portable, balk_portable,
};

#if defined(__x86_64__) && defined(__GNUC__) && !defined(DESIM_PORTABLE_ONLY)
#include <immintrin.h>

typedef uint64_t four_words __attribute__((vector_size(32)));
typedef uint64_t eight_words __attribute__((vector_size(64)));

#define ON_PATH(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define REAL __m256d
#define WORD four_words
#define SPLAT(x) _mm256_set1_pd((double)(x))
#define LESSER _mm256_min_pd
#define GREATER _mm256_max_pd
#define FUSED _mm256_fmadd_pd
#define FLOOR _mm256_floor_pd

/* Loading rows and transposing them beats the gather instructions, which many processors run slowly. */
static inline TARGET void fetch_avx2(const double *table, four_words offset, __m256d *terms)
{
    for (int j = 0; j < TABLE_TERMS; j += 2) {
        __m256d even = _mm256_insertf128_pd(
            _mm256_castpd128_pd256(_mm_loadu_pd(table + offset[0] + j)),
            _mm_loadu_pd(table + offset[2] + j), 1);
        __m256d odd = _mm256_insertf128_pd(
            _mm256_castpd128_pd256(_mm_loadu_pd(table + offset[1] + j)),
            _mm_loadu_pd(table + offset[3] + j), 1);
        terms[j] = _mm256_unpacklo_pd(even, odd);
        terms[j + 1] = _mm256_unpackhi_pd(even, odd);
    }
}

#include "lanes.h"

#define ON_PATH(name) name##_avx512
#define TARGET __attribute__((target("avx2,fma,avx512f")))
#define LANES 8
#define REAL __m512d
#define WORD eight_words
#define SPLAT(x) _mm512_set1_pd((double)(x))
#define LESSER _mm512_min_pd
#define GREATER _mm512_max_pd
#define FUSED _mm512_fmadd_pd
#define FLOOR(x) _mm512_roundscale_pd(x, _MM_FROUND_TO_NEG_INF)
#define EXPONENT_OF _mm512_getexp_pd

static inline TARGET void fetch_avx512(const double *table, eight_words offset, __m512d *terms)
{
    __m256d low[TABLE_TERMS], high[TABLE_TERMS];
    fetch_avx2(table, (four_words){offset[0], offset[1], offset[2], offset[3]}, low);
    fetch_avx2(table, (four_words){offset[4], offset[5], offset[6], offset[7]}, high);
    for (int j = 0; j < TABLE_TERMS; j++)
        terms[j] = _mm512_insertf64x4(_mm512_castpd256_pd512(low[j]), high[j], 1);
}

#include "lanes.h"

static const cpu_path AVX2 = {
    "avx2", uniforms_avx2, exponential_avx2, exp_avx2, log_avx2, tabulated_avx2,
    reflect_avx2, balk_avx2,
};
static const cpu_path AVX512 = {
    "avx512", uniforms_avx512, exponential_avx512, exp_avx512, log_avx512, tabulated_avx512,
    reflect_avx512, balk_avx512,
};

const cpu_path *cpu_path_at(int index)
{
    int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (index == 1 && has_avx2)
        return &AVX2;
    if (index == 2 && has_avx2 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512vl"))
        return &AVX512;
    return index == 0 ? &PORTABLE : NULL;
}

int vectors_slow_the_clock(void)
{
    /* Skylake, Cascade Lake and Cooper Lake servers: AVX-512, but not yet its VBMI extension. */
    return __builtin_cpu_supports("avx512f") && !__builtin_cpu_supports("avx512vbmi");
}
#else
int vectors_slow_the_clock(void)
{
    return 0;
}

const cpu_path *cpu_path_at(int index)
{
    return index == 0 ? &PORTABLE : NULL;
}
#endif
