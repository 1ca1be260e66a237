/* Recordings without their offsets, gains and size: `standardise` of twin/calibration.py. */
#pragma once

#include <math.h>

#include "lanes.h"

/* The loops run over PAD samples at a time, which are whole vectors. `mean` and `scale` have room for that many. */
static void standardise_one(const float *restrict recording, const float *scales, Size samples, Size sensors,
                            float *restrict mean, float *restrict scale, float *restrict out) {
    Size period = PAD * sensors, size = samples * sensors;
    for (Size j = 0; j < period; j++) mean[j] = scale[j] = 0;
    for (Size start = 0; start < size; start += period)
        for (Size j = 0, end = least(period, size - start); j < end; j++) mean[j] += recording[start + j];
    for (Size sensor = 0; sensor < sensors; sensor++) {
        float sum = 0;
        for (Size j = sensor; j < period; j += sensors) sum += mean[j];
        for (Size j = sensor; j < period; j += sensors) mean[j] = sum / samples;
    }
    for (Size start = 0; start < size; start += period)
        for (Size j = 0, end = least(period, size - start); j < end; j++)
            scale[j] += (recording[start + j] - mean[j]) * (recording[start + j] - mean[j]);
    double power = 0;
    for (Size j = 0; j < period; j += sensors)
        for (Size sensor = 0; sensor < sensors; sensor++) power += (double)scale[j + sensor] * scales[sensor] * scales[sensor];
    float inverse = 1 / sqrt(power / size + 1e-30);
    for (Size j = 0; j < period; j += sensors)
        for (Size sensor = 0; sensor < sensors; sensor++) scale[j + sensor] = scales[sensor] * inverse;
    for (Size start = 0; start < size; start += period)
        for (Size j = 0, end = least(period, size - start); j < end; j++)
            out[start + j] = (recording[start + j] - mean[j]) * scale[j];
}

/* out and recordings (count, each, samples, sensors), with scales (count, sensors). Returns 0 without memory. */
static int standardise(const float *recordings, const float *scales, Size count, Size each, Size samples, Size sensors,
                       float *out) {
    float *part[2];
    void *memory = allocate(2, (Size[]){PAD * sensors, PAD * sensors}, part);
    if (!memory) return 0;
    for (Size r = 0, size = samples * sensors; r < count * each; r++)
        standardise_one(recordings + r * size, scales + r / each * sensors, samples, sensors, part[0], part[1],
                        out + r * size);
    free(memory);
    return 1;
}
