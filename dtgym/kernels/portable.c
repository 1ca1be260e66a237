/* The kernels for any processor. */
#include "module.h"

PyMODINIT_FUNC PyInit__portable(void) { return create("_portable"); }
