/* Short vectors of floats, which GCC and Clang map to the processor's own, and memory for them. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef __AVX__
#define LANES 8
#else
#define LANES 4
#endif
#define PAD 8 /* a padded axis is a multiple of this, whatever LANES is, and is filled with zeros */
#define INLINE static inline __attribute__((always_inline))

typedef ptrdiff_t Size;
typedef float Lanes __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
#define AT(pointer) (*(Lanes *)(pointer))

INLINE Size least(Size a, Size b) { return a < b ? a : b; }
INLINE Size padded(Size size) { return (size + PAD - 1) / PAD * PAD; }

/* One allocation, cut into `parts` of these many four-byte values, each on a cache line. Free what it returns. */
static void *allocate(int count, const Size *sizes, float **parts) {
    Size total = 0;
    for (int i = 0; i < count; i++) total += sizes[i] + 16;
    void *memory = malloc(total * sizeof(float));
    uintptr_t next = (uintptr_t)memory;
    for (int i = 0; memory && i < count; i++) {
        parts[i] = (float *)((next + 63) / 64 * 64);
        next = (uintptr_t)(parts[i] + sizes[i]);
    }
    return memory;
}
