/* The Python module vlcar.kernels.similarity, which __init__.pyi documents. */
#include "python/bind.h"
#include "similarity.h"

#include <stdlib.h>

/* A bytes object's content is aligned for any integer. */
static Anchors anchors_in(const char *packed, Py_ssize_t size) {
    size_t count = (size_t)size / 8;
    return (Anchors){(uint32_t *)packed, (uint32_t *)packed + count, count};
}

static PyObject *anchors(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    if (!PyArg_ParseTuple(args, "y*", &data)) return NULL;
    size_t size = data.len < UINT32_MAX ? (size_t)data.len : UINT32_MAX;
    size_t sampled = 0;
    size_t limit = relatives_max_anchors(size) + 1;
    uint32_t *memory = malloc(3 * limit * sizeof *memory);
    PyObject *result = memory ? NULL : PyErr_NoMemory();
    if (memory) {
        Anchors found = {memory, memory + limit, 0};
        Py_BEGIN_ALLOW_THREADS
        sampled = relatives_anchors(data.buf, size, &found, memory + 2 * limit, bind_cpu());
        memmove(memory + found.count, found.fingerprints, found.count * sizeof *memory);
        Py_END_ALLOW_THREADS
        result = Py_BuildValue("y#y#", memory, (Py_ssize_t)(8 * found.count), memory + 2 * limit,
                               (Py_ssize_t)(4 * sampled));
    }
    free(memory);
    PyBuffer_Release(&data);
    return result;
}

static PyObject *search(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *wanted, *known;
    if (!PyArg_ParseTuple(args, "SY", &wanted, &known)) return NULL;
    Py_buffer held; /* so that the bytearray cannot move meanwhile */
    if (PyObject_GetBuffer(known, &held, PyBUF_SIMPLE)) return NULL;
    size_t count = (size_t)PyBytes_Size(wanted) / 4;
    const uint32_t *fingerprints = (const uint32_t *)PyBytes_AsString(wanted);
    uint8_t *out;
    PyObject *found = bind_bytes((Py_ssize_t)(4 * count), &out);
    if (found) {
        ptrdiff_t status;
        Py_BEGIN_ALLOW_THREADS
        status =
            relatives_search(fingerprints, count, held.buf, (size_t)held.len / 4, (uint32_t *)out);
        Py_END_ALLOW_THREADS
        found = bind_result(found, status < 0 ? status : (ptrdiff_t)(4 * count), "search");
    }
    PyBuffer_Release(&held);
    return found;
}

static PyObject *runs(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *new_bytes, *old_bytes;
    if (!PyArg_ParseTuple(args, "SS", &new_bytes, &old_bytes)) return NULL;
    Anchors new = anchors_in(PyBytes_AsString(new_bytes), PyBytes_Size(new_bytes));
    Anchors old = anchors_in(PyBytes_AsString(old_bytes), PyBytes_Size(old_bytes));
    Run *found = malloc((new.count + 1) * (sizeof *found + 1));
    if (!found) return PyErr_NoMemory();
    uint8_t *is_shared = (uint8_t *)(found + new.count);
    ptrdiff_t count;
    Py_BEGIN_ALLOW_THREADS
    count = relatives_runs(new, old, found, is_shared);
    Py_END_ALLOW_THREADS
    PyObject *result = count < 0 ? PyErr_NoMemory()
                                 : Py_BuildValue("y#y#", found, count * (Py_ssize_t)sizeof *found,
                                                 is_shared, (Py_ssize_t)new.count);
    free(found);
    return result;
}

static PyObject *covering(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *new_bytes, *result = NULL;
    Py_buffer runs;
    const char *wanted;
    Py_ssize_t wanted_size;
    if (!PyArg_ParseTuple(args, "Sy*y#", &new_bytes, &runs, &wanted, &wanted_size)) return NULL;
    Anchors new = anchors_in(PyBytes_AsString(new_bytes), PyBytes_Size(new_bytes));
    size_t count = (size_t)runs.len / sizeof(Run);
    uint8_t *spans;
    if ((size_t)wanted_size != new.count || (uintptr_t)runs.buf % sizeof(uint32_t))
        PyErr_SetString(PyExc_ValueError, "the runs or the mask do not fit the anchors");
    else if ((result = bind_bytes((Py_ssize_t)(8 * count), &spans))) {
        count = relatives_covering(new, runs.buf, count, (uint8_t *)wanted, (uint32_t *)spans);
        result = bind_result(result, (ptrdiff_t)(8 * count), "covering");
    }
    PyBuffer_Release(&runs);
    return result;
}

static PyObject *common(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer a, b;
    int at_end;
    size_t same;
    if (!PyArg_ParseTuple(args, "y*y*p", &a, &b, &at_end)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    same = relatives_common(a.buf, (size_t)a.len, b.buf, (size_t)b.len, at_end);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&a);
    PyBuffer_Release(&b);
    return PyLong_FromSize_t(same);
}

PyMethodDef similarity_methods[] = {
    {"anchors", anchors, METH_VARARGS, NULL},
    {"search", search, METH_VARARGS, NULL},
    {"runs", runs, METH_VARARGS, NULL},
    {"covering", covering, METH_VARARGS, NULL},
    {"common", common, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
