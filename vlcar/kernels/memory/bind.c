/* The Python module vlcar.kernels.memory, which allocates and joins large buffers. */
#include "memory.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

PyObject *bind_large_bytes(Py_ssize_t size, uint8_t **data) {
    PyObject *bytes = bind_bytes(size, data);
#ifdef MADV_HUGEPAGE
    if (!bytes) return NULL;
    const uintptr_t huge = 2 << 20;
    const uintptr_t first = (uintptr_t)*data;
    uintptr_t start = (first + huge - 1) & -huge;
    uintptr_t end = (first + (size_t)size) & -huge;
    if (start < end) madvise((void *)start, end - start, MADV_HUGEPAGE);
#endif
    return bytes;
}

static PyObject *blank(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_ssize_t size;
    uint8_t *data;
    return PyArg_ParseTuple(args, "n", &size) ? bind_large_bytes(size, &data) : NULL;
}

static PyObject *join(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *tuple, *result = NULL;
    if (!PyArg_ParseTuple(args, "O!", &PyTuple_Type, &tuple)) return NULL;
    Py_ssize_t count = PyTuple_Size(tuple), taken = 0, size = 0;
    Py_buffer *parts = PyMem_Calloc((size_t)count + 1, sizeof *parts);
    if (!parts) return PyErr_NoMemory();
    while (taken < count &&
           !PyObject_GetBuffer(PyTuple_GetItem(tuple, taken), &parts[taken], PyBUF_SIMPLE))
        size += parts[taken++].len;
    uint8_t *out;
    if (taken == count && (result = bind_bytes(size, &out))) {
        Py_BEGIN_ALLOW_THREADS
        for (Py_ssize_t i = 0; i < count; out += parts[i++].len)
            if (parts[i].len) memcpy(out, parts[i].buf, (size_t)parts[i].len);
        Py_END_ALLOW_THREADS
    }
    while (taken) PyBuffer_Release(&parts[--taken]);
    PyMem_Free(parts);
    return result;
}

PyMethodDef memory_methods[] = {
    {"join", join, METH_VARARGS, NULL},
    {"blank", blank, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
