/* The kernels for x86 processors with AVX2 and FMA; pyproject.toml gives the compiler's flags. */
#include "module.h"

PyMODINIT_FUNC PyInit__avx2(void) { return create("_avx2"); }
