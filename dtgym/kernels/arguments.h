/* Python's arguments, taken in turn. Arrays are checked for type, layout and shape before a kernel sees them. */
#pragma once

#define Py_LIMITED_API 0x030b0000
#include <Python.h>

#include "lanes.h"

#define MOST_ARRAYS 24

/* `size` holds the length of each axis, by its letter. After a fault, all that follows does nothing. */
typedef struct {
    PyObject *const *arguments;
    Size left, size[128];
    Py_buffer views[MOST_ARRAYS];
    int held, failed;
} Call;

static void begin(Call *call, PyObject *const *arguments, Size count) {
    call->arguments = arguments, call->left = count, call->held = call->failed = 0;
    memset(call->size, -1, sizeof call->size);
    for (int digit = 1; digit <= 9; digit++) call->size['0' + digit] = digit;
}

static void require(Call *call, int holds, const char *message) {
    if (!holds && !call->failed) PyErr_SetString(PyExc_ValueError, message), call->failed = 1;
}

static PyObject *take(Call *call) {
    require(call, call->left-- > 0, "too few arguments");
    return call->failed ? NULL : *call->arguments++;
}

static double take_number(Call *call) {
    PyObject *object = take(call);
    double number = object ? PyFloat_AsDouble(object) : 0;
    call->failed |= PyErr_Occurred() != NULL;
    return number;
}

/* `type` is 'f', 'd' or 'q', as in Python's struct module. `axes` has a letter for each axis; equal letters must have
   equal lengths throughout the call, and a digit is its own length. `flags` is 0 or PyBUF_WRITABLE. */
static void *take_array(Call *call, char type, const char *axes, int flags) {
    PyObject *object = take(call);
    Py_buffer *view = call->views + call->held;
    if (!object || PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)) {
        call->failed = 1;
        return NULL;
    }
    call->held++;
    int fits = view->format[0] == type || (type == 'q' && view->format[0] == 'l' && view->itemsize == 8);
    require(call, fits && !view->format[1], "an array has the wrong type");
    require(call, view->ndim == (int)strlen(axes), "an array has the wrong number of axes");
    for (int axis = 0; !call->failed && axis < view->ndim; axis++) {
        Size *size = call->size + axes[axis];
        if (*size < 0) *size = view->shape[axis];
        require(call, *size == view->shape[axis], "the arrays' shapes do not match");
    }
    return view->buf;
}

/* Whether the kernel may run. The axes with these letters must not be empty. */
static int ready(Call *call, const char *filled) {
    require(call, call->left == 0, "too many arguments");
    for (; *filled; filled++) require(call, call->size[(int)*filled] > 0, "an array is empty");
    return !call->failed;
}

static PyObject *finish(Call *call, int had_memory) {
    while (call->held) PyBuffer_Release(call->views + --call->held);
    return call->failed ? NULL : had_memory ? Py_NewRef(Py_None) : PyErr_NoMemory();
}
