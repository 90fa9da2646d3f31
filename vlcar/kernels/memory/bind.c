#include "memory.h"

#include <sys/mman.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

PyObject *bind_large_bytes(Py_ssize_t size, uint8_t **data) {
    PyObject *bytes = bind_bytes(size, data);
#ifdef MADV_HUGEPAGE
    if (!bytes) return NULL;
    const uintptr_t huge = 2 << 20, first = (uintptr_t)*data;
    uintptr_t start = (first + huge - 1) & -huge, end = (first + (size_t)size) & -huge;
    if (start < end) madvise((void *)start, end - start, MADV_HUGEPAGE);
#endif
    return bytes;
}

static PyObject *blank(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_ssize_t size;
    uint8_t *data;
    return PyArg_ParseTuple(args, "n", &size) ? bind_large_bytes(size, &data) : NULL;
}

static PyObject *reuse(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args)) {
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, 12 << 20);
    mallopt(M_TRIM_THRESHOLD, 48 << 20);
#endif
    Py_RETURN_NONE;
}

PyMethodDef memory_methods[] = {
    {"blank", blank, METH_VARARGS, NULL},
    {"reuse", reuse, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};
