/* What the NAME/bind.c files share. Each defines `PyMethodDef NAME_methods[]`. */
#ifndef VLC_BIND_H
#define VLC_BIND_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "common/kernel.h"

/* The VLC_CPU_* features to hand to kernels. */
unsigned bind_cpu(void);

/* Raises the error for a kernel's negative result and returns NULL. VLC_DAMAGED becomes
 * vlcar.DamageError, which names `codec`. */
PyObject *bind_fail(ptrdiff_t status, const char *codec);

/* Returns a bytes object for a kernel to fill through *data, or NULL with an error set. */
PyObject *bind_bytes(Py_ssize_t size, uint8_t **data);

/* Takes over `bytes`, which a kernel that returned `size` has filled. Returns its first `size`
 * bytes without a copy (as a memoryview, if that is not all), or fails as bind_fail does. */
PyObject *bind_result(PyObject *bytes, ptrdiff_t size, const char *codec);

#endif
