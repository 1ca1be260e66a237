/* Load histories: `Histories` of physics/loads.py. */
#pragma once

#include "functions.h"

/* A moving load's inputs are linear between `knots` (count,), in metres travelled: `values` (count, 2, padded inputs)
   holds them at each knot, and their rises to the next. A harmonic load has no knots, and one input, whose
   amplitude is values[0]. `gain` (samples,) multiplies both. */
typedef struct {
    const double *knots;
    const float *values, *gain;
    Size count, inputs, samples;
    double rate;
} Load;

/* The columns that the histories of `each` loads need. Each load's padding is overwritten by the next one's inputs. */
static Size history_width(Load load, Size each) {
    return padded(load.count ? (each - 1) * load.inputs + padded(load.inputs) : each);
}

static void moving_histories(Load load, const double *parameters, Size each, float *forces, Size width) {
    Size row = padded(load.inputs);
    for (Size r = 0; r < each; r++) {
        double step = fmax(parameters[2 * r], 0) / 3.6 / load.rate; /* metres a sample, from km/h */
        for (Size t = 0, knot = 0; t < load.samples; t++) {
            double distance = (t + 1) * step;
            while (knot + 1 < load.count && load.knots[knot + 1] <= distance) knot++;
            if (knot + 1 == load.count) break; /* the last axle has left */
            float share = (distance - load.knots[knot]) / (load.knots[knot + 1] - load.knots[knot]);
            float scale = load.gain[t] * (float)parameters[2 * r + 1], *now = forces + t * width + r * load.inputs;
            const float *value = load.values + 2 * knot * row;
            for (Size i = 0; i < row; i += LANES) AT(now + i) = scale * (AT(value + i) + share * AT(value + row + i));
        }
    }
}

static void harmonic_histories(Load load, const double *parameters, Size each, float *forces, Size width) {
    for (Size r = 0; r < each; r++) {
        /* Whole turns go first, in double precision, since single would blur the phase of a long recording. */
        double step = parameters[2 * r] / load.rate;
        for (Size t = 0; t < load.samples; t++) {
            double turns = (t + 1) * step;
            forces[t * width + r] = turns - rint(turns);
        }
    }
    for (Size i = 0; i < load.samples * width; i++) forces[i] = sine(forces[i]);
    for (Size r = 0; r < each; r++) {
        float size = load.values[0] * (float)parameters[2 * r + 1];
        for (Size t = 0; t < load.samples; t++) forces[t * width + r] *= size * load.gain[t];
    }
}

/* forces (length, width), with load r's inputs from column r * inputs, for parameters (each, 2): pace and size. */
static void histories(Load load, const double *parameters, Size each, Size length, float *forces) {
    Size width = history_width(load, each);
    memset(forces, 0, length * width * sizeof(float));
    (load.count ? moving_histories : harmonic_histories)(load, parameters, each, forces, width);
}
