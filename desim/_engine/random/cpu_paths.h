/* The arithmetic under the streams: MRG32k3a and the block inverses. Nothing here touches Python. */
#ifndef DESIM_CPU_PATHS_H
#define DESIM_CPU_PATHS_H

#include <stddef.h>
#include <stdint.h>

#define MRG_M1 4294967087u
#define MRG_M2 4294944443u
#define MRG_NORM 2.328306549295727688e-10 /* 1 / (MRG_M1 + 1) */
#define MRG_REACH 128                     /* how far ahead of one state the vector lanes look */

/* A state is six words: the last three values of each component, oldest first. */
void mrg_prepare(void);
void mrg_skip_streams(uint32_t *state, uint64_t count);
void mrg_skip_substreams(uint32_t *state, uint64_t count);
void mrg_recurrence(uint32_t *state, double *out, size_t n);

/* mrg_lookahead[6*c + 2*i + h][k] multiplies half h (0 low, 1 high) of word i of component c, in
   the sum that gives that component k + 1 steps later. */
extern double mrg_lookahead[12][MRG_REACH];

/* Every path gives the same bits. An output may be the same array as its input. */
typedef struct {
    const char *name;
    void (*uniforms)(uint32_t *state, double *out, size_t n);
    void (*exponential)(const double *u, double *x, size_t n, double mean); /* -mean log(1 - u) */
    void (*exp)(const double *z, double *x, size_t n, double a, double b);  /* exp(a + b z) */
    void (*log)(const double *w, double *x, size_t n);
    void (*tabulated)(const double *u, double *x, size_t n, const double *table);
    void (*reflect)(const double *u, double *x, size_t n, double balk); /* (1 - u) / (1 - balk) */
    void (*balk)(const double *u, double *x, size_t n, double balk);    /* 0 where u <= balk */
} cpu_path;

/* The paths that this processor can run, from the portable one up; NULL past the last. */
const cpu_path *cpu_path_at(int index);

/* Whether vector arithmetic makes this processor lower its clock for the code around it. */
int vectors_slow_the_clock(void);

/* The layout of an inverse table, which desim/_inverse_tables.py fills. */
#define TABLE_OCTAVES 39
#define TABLE_PIECES 8
#define TABLE_TERMS 8

#endif
