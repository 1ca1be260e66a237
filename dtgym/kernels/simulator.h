/* A structure's response: `Simulator.simulate` of physics/simulator.py. */
#pragma once

#include "fft.h"
#include "loads.h"
#include "product.h"

#define MOST_LOADS 16 /* convolved at a time, which bounds the working memory */

/* transfer (bins, inputs, 2, padded signals); series (nodes, signals, padded sensors), the mix as a Chebyshev series
   in log(1 - damage) between `least_damage` and `most_damage`; roots as in Fft. */
typedef struct {
    Load load;
    const float *transfer, *series, *roots;
    Size length, nodes, signals, sensors;
    double least_damage, most_damage;
} Region;

static void chebyshev(Region region, double damage, float *polynomials) {
    double low = log1p(-region.least_damage), high = log1p(-region.most_damage);
    double x = fmax(-1, fmin((2 * log1p(-damage) - low - high) / (high - low), 1)), before = x, now = 1;
    for (Size order = 0; order < region.nodes; order++) {
        double next = 2 * x * now - before;
        polynomials[order] = before = now, now = next;
    }
}

/* As `tiles`, for one complex row, whose imaginary part lies `width` after its real one. */
INLINE Size complex_tiles(int vectors, Size column, const float *x, Size width, Matrix gains, float *y) {
    for (; column + vectors * LANES <= gains.outputs; column += vectors * LANES) {
        Complex sums[3] = {0};
        for (Size i = 0; i < gains.inputs; i++)
            for (int v = 0; v < vectors; v++) {
                const float *gain = gains.values + 2 * i * gains.outputs + column + v * LANES;
                Lanes re = AT(gain), im = AT(gain + gains.outputs);
                sums[v].re = sums[v].re + x[i] * re - x[width + i] * im;
                sums[v].im = sums[v].im + x[i] * im + x[width + i] * re;
            }
        for (int v = 0; v < vectors; v++)
            AT(y + column + v * LANES) = sums[v].re, AT(y + gains.outputs + column + v * LANES) = sums[v].im;
    }
    return column;
}

/* In every bin, out (each, 2, outputs) = forces (each, inputs) @ gains (inputs, 2, outputs), in complex numbers. */
static void drive(Region region, const float *forces, Size each, const float *gains, Size outputs, float *out) {
    Size inputs = region.load.inputs, width = history_width(region.load, each);
    for (Size bin = 0; bin <= region.length / 2; bin++, forces += 2 * width, gains += 2 * inputs * outputs)
        for (Size r = 0; r < each; r++, out += 2 * outputs) {
            Matrix matrix = {gains, NULL, inputs, outputs};
            const float *x = forces + r * inputs;
            Size column = complex_tiles(3, 0, x, width, matrix, out);
            complex_tiles(1, complex_tiles(2, column, x, width, matrix, out), x, width, matrix, out);
        }
}

/* One recording (samples, sensors) from its spectra, whose bins lie `stride` apart. */
static void read_out(Region region, Fft fft, const float *spectra, Size stride, const float *unfade, float *recording) {
    Size sensors = region.sensors, size = region.load.samples * sensors;
    /* The last columns go first: their spare lanes spill into the next samples, which are written later. */
    for (Size column = (sensors - 1) / LANES * LANES; column >= 0; column -= LANES) {
        const Lanes *faded = to_signals(fft, spectra + column, stride, padded(sensors));
        for (Size t = 0, at = column; at < size; t++, at += sensors) {
            Lanes readings = faded[t] * unfade[t];
            if (at + LANES <= size) AT(recording + at) = readings;
            else memcpy(recording + at, &readings, (size - at) * sizeof(float));
        }
    }
}

/* out (count, each, samples, sensors) for damage (count,) and loads (count, each, 2). Returns 0 without memory. */
static int simulate(Region region, const double *damage, const double *loads, Size count, Size each, float *out) {
    Size length = region.length, rows = length + 2, samples = region.load.samples, inputs = region.load.inputs;
    Size most = least(each, MOST_LOADS), signals = padded(region.signals), sensors = padded(region.sensors);
    /* Two orders of the same product: mix the transfer functions for all loads, or each load's signals. */
    int mix_first = inputs < each;
    Size widest = history_width(region.load, most);
    enum { PLACE, WORK, UNFADE, POLYNOMIALS, MIX, FORCES, SPECTRA, BETWEEN, RESPONSE, PARTS };
    Size sizes[PARTS] = {
        [PLACE] = length / 2,
        [WORK] = length * LANES,
        [UNFADE] = samples,
        [POLYNOMIALS] = region.nodes,
        [MIX] = region.signals * sensors,
        [FORCES] = length * widest,
        [SPECTRA] = rows * widest,
        [BETWEEN] = rows * (mix_first ? inputs * sensors : most * signals),
        [RESPONSE] = rows * most * sensors,
    };
    float *part[PARTS];
    void *memory = allocate(PARTS, sizes, part);
    if (!memory) return 0;

    Fft fft = {length / 2, region.roots, (int32_t *)part[PLACE], (Complex *)part[WORK]};
    find_places(fft);
    for (Size t = 0; t < samples; t++) part[UNFADE][t] = 0.5f / length / region.load.gain[t];
    Matrix series = {region.series, NULL, region.nodes, sizes[MIX]}, mix = {part[MIX], NULL, region.signals, sensors};

    for (Size n = 0; n < count; n++) {
        chebyshev(region, damage[n], part[POLYNOMIALS]);
        multiply(1, part[POLYNOMIALS], 0, series, part[MIX]);
        if (mix_first) multiply(rows * inputs, region.transfer, signals, mix, part[BETWEEN]);
        for (Size first = 0, now; first < each; first += now, loads += 2 * now) {
            now = least(most, each - first);
            histories(region.load, loads, now, length, part[FORCES]);
            to_spectra(fft, part[FORCES], history_width(region.load, now), part[SPECTRA]);
            if (mix_first) {
                drive(region, part[SPECTRA], now, part[BETWEEN], sensors, part[RESPONSE]);
            } else {
                drive(region, part[SPECTRA], now, region.transfer, signals, part[BETWEEN]);
                multiply(rows * now, part[BETWEEN], signals, mix, part[RESPONSE]);
            }
            for (Size r = 0; r < now; r++, out += samples * region.sensors)
                read_out(region, fft, part[RESPONSE] + 2 * r * sensors, 2 * now * sensors, part[UNFADE], out);
        }
    }
    free(memory);
    return 1;
}
