/* Sine and logarithm to single precision, without calls or branches, so that loops over them vectorise. */
#pragma once

#include <math.h>

#include "lanes.h"

/* sin(2 pi turns) for |turns| <= 1/2: Taylor's series on a quarter turn. */
INLINE float sine(float turns) {
    float far = fabsf(turns), near = 0.5f - far;
    float x = copysignf(6.28318531f * (near < far ? near : far), turns), xx = x * x;
    float tail = 1 / 120.f + xx * (-1 / 5040.f + xx * (1 / 362880.f + xx * (-1 / 39916800.f)));
    return x + x * xx * (-1 / 6.f + xx * tail);
}

INLINE float cosine(float turns) { return sine(0.25f - fabsf(turns)); }

/* For normal x > 0. Write x = 2^exponent * m, with m within a factor sqrt(2) of one;
   then log m = 2 atanh((m - 1) / (m + 1)). */
INLINE float logarithm(float x) {
    union { float value; int32_t bits; } m = {x};
    int32_t exponent = (m.bits - 0x3f3504f3) >> 23; /* the bits of sqrt(1/2) */
    m.bits -= exponent * (1 << 23);
    float s = (m.value - 1) / (m.value + 1), ss = s * s;
    return 0.693147181f * exponent + s * (2 + ss * (2 / 3.f + ss * (2 / 5.f + ss * (2 / 7.f + ss * (2 / 9.f)))));
}
