/* One step of the filter: `Bayes.posterior` of belief.py. */
#pragma once

#include "lanes.h"

#define DOUBLES (LANES / 2)
typedef double Doubles __attribute__((vector_size(8 * DOUBLES), aligned(8), may_alias));

/* Predict as many states from `to` on as fill whole tiles, and return the first that is left. */
INLINE Size predict(int vectors, Size to, Size states, const double *belief, const double *table, double *next) {
    for (; to + vectors * DOUBLES <= states; to += vectors * DOUBLES) {
        Doubles sums[8] = {0};
        for (Size from = 0; from < states; from++) {
            const Doubles *row = (const Doubles *)(table + from * states + to);
            for (int v = 0; v < vectors; v++) sums[v] += belief[from] * row[v];
        }
        for (int v = 0; v < vectors; v++) ((Doubles *)(next + to))[v] = sums[v];
    }
    return to;
}

/* next (states,) from belief (states,), an action's table (states, states) and an estimate's likelihood (states,). */
static void posterior(Size states, const double *belief, const double *table, const double *likelihood,
                      double *restrict next) {
    Size tiled = predict(1, predict(8, 0, states, belief, table, next), states, belief, table, next);
    for (Size to = tiled; to < states; to++) {
        next[to] = 0;
        for (Size from = 0; from < states; from++) next[to] += belief[from] * table[from * states + to];
    }
    double total = 0;
    for (Size to = 0; to < states; to++) total += next[to] *= likelihood[to];
    for (Size to = 0; to < states; to++) next[to] *= 1 / total;
}
