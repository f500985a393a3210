/* Weighing a block of calls. _call_sums.pxd says what the sums are.

   Single precision is ample: it moves the mean of a sum by a few millionths of its spread. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __GNUC__
#define CALL_LANES 4
typedef float call_lanes __attribute__((vector_size(16)));
#define SUM_OF_LANES(x) (((x)[0] + (x)[2]) + ((x)[1] + (x)[3]))
#define IN_LINE inline __attribute__((always_inline))
#else
#define CALL_LANES 1
typedef float call_lanes;
#define SUM_OF_LANES(x) (x)
#define IN_LINE inline
#endif

#define NO_SERVICE (-INFINITY)

enum { CALL_POWERS = 4, CALL_ROOM = 256, WIDEST_VECTOR = 16 };
enum { CALL_GAP, CALL_SERVICE, CALL_QUITTING, CALL_GAP_SQUARE, CALL_SERVICE_SQUARE, CALL_TERMS };

typedef struct {
    double work[CALL_ROOM]; /* a time, summed over the agents */
    double gap[CALL_ROOM], wait[CALL_ROOM];
    double service[CALL_ROOM];  /* or NO_SERVICE */
    double patience[CALL_ROOM]; /* its uniform */
    double work_per_time, service_mean, service_scale;
    float balk, hazard;
} call_notes;

typedef struct {
    float weight[CALL_ROOM], term[CALL_TERMS][CALL_ROOM];
} call_terms;

/* x or 0, in a form that compilers vectorise. */
static IN_LINE float call_where(int condition, float x)
{
    int32_t bits;
    memcpy(&bits, &x, sizeof x);
    bits &= -condition;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* It goes on to a whole number of vectors, with terms of 0. */
static IN_LINE void find_call_terms(const call_notes *notes, int count, call_terms *found)
{
    const float stay = 1 - notes->balk;
    for (int i = 0; i < ((count + WIDEST_VECTOR - 1) & -WIDEST_VECTOR); i++) {
        /* The work is NaN with nobody on duty. Its weight is squeezed between -1 and 1. */
        float work = (float)(notes->work[i] * notes->work_per_time) - 0.5f;
        work = call_where(work * work < 1e12f, work);
        found->weight[i] = work / (1 + call_where(work > 0, work + work) - work);

        float excess = (float)notes->gap[i] - 1;
        found->term[CALL_GAP][i] = call_where(i < count, excess);
        found->term[CALL_GAP_SQUARE][i] = call_where(i < count, excess * (excess - 2) - 1);

        excess = (float)((notes->service[i] - notes->service_mean) * notes->service_scale);
        int served = (i < count) & (excess > -1e18f);
        found->term[CALL_SERVICE][i] = call_where(served, excess);
        found->term[CALL_SERVICE_SQUARE][i] = call_where(served, excess * (excess - 2) - 1);

        /* The chance is exact for this event, which need only resemble hanging up. The shortest
           patiences that do not balk have the greatest uniforms. */
        float wait = (float)notes->wait[i], patience = (float)(1 - notes->patience[i]);
        float chance = wait * notes->hazard;
        chance = call_where(chance < stay, chance - stay) + stay;
        excess = call_where((patience >= stay) | (patience < chance), 1) - (1 - stay) - chance;
        found->term[CALL_QUITTING][i] = call_where((i < count) & (wait > 0), excess);
    }
}

static IN_LINE void weigh_calls(const call_notes *notes, int count, double (*out)[CALL_POWERS])
{
    call_terms found;
    call_lanes weight, product, sums[CALL_TERMS][CALL_POWERS];
    find_call_terms(notes, count, &found);
    for (int term = 0; term < CALL_TERMS; term++)
        for (int k = 0; k < CALL_POWERS; k++)
            sums[term][k] = (call_lanes){0};
    for (int i = 0; i < count; i += CALL_LANES) {
        memcpy(&weight, &found.weight[i], sizeof weight);
        for (int term = 0; term < CALL_TERMS; term++) {
            memcpy(&product, &found.term[term][i], sizeof product);
            for (int k = 0; k < CALL_POWERS; k++, product *= weight)
                sums[term][k] += product;
        }
    }
    for (int term = 0; term < CALL_TERMS; term++)
        for (int k = 0; k < CALL_POWERS; k++)
            out[term][k] += SUM_OF_LANES(sums[term][k]);
}

/* It is compiled for each CPU path. All do the same operations in the same order. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(DESIM_PORTABLE_ONLY)
#define CALL_TARGET(features) __attribute__((target(features)))
#else
#define CALL_TARGET(features)
#endif

static void weigh_portable(const call_notes *notes, int count, void *out)
{
    weigh_calls(notes, count, out);
}

CALL_TARGET("avx2")
static void weigh_avx2(const call_notes *notes, int count, void *out)
{
    weigh_calls(notes, count, out);
}

CALL_TARGET("avx512f,avx512vl")
static void weigh_avx512(const call_notes *notes, int count, void *out)
{
    weigh_calls(notes, count, out);
}
