/* The Python module vlcar.kernels.tables, which __init__.pyi documents. */
#include "python/bind.h"
#include "memory/memory.h"
#include "tables.h"

#include <stdlib.h>

static PyObject *sniff(PyObject *Py_UNUSED(self), PyObject *head) {
    char *data;
    Py_ssize_t size;
    if (PyBytes_AsStringAndSize(head, &data, &size)) return NULL;
    return PyLong_FromLong((long)tables_sniff((const uint8_t *)data, (size_t)size));
}

static PyObject *sniff_within(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    if (!PyArg_ParseTuple(args, "y*", &data)) return NULL;
    unsigned dialect = tables_sniff_within(data.buf, (size_t)data.len);
    PyBuffer_Release(&data);
    return PyLong_FromLong((long)dialect);
}

static PyObject *far_repeats(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    int percent;
    if (!PyArg_ParseTuple(args, "y*", &data)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    percent = tables_far_repeats(data.buf, (size_t)data.len);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&data);
    return percent < 0 ? bind_fail(percent, "table") : PyLong_FromLong(percent);
}

static PyObject *split_block(const Py_buffer *data, const Py_buffer *pieces, int modelled) {
    if (data->len < 1 || data->len > VLC_MAX_BLOCK || (uintptr_t)pieces->buf % sizeof(uint32_t))
        return PyErr_Format(PyExc_ValueError, "no block, or no array of pieces");
    TablePart *parts = malloc(TABLES_MAX_PARTS * sizeof *parts);
    if (!parts) return PyErr_NoMemory();
    ptrdiff_t count;
    Py_BEGIN_ALLOW_THREADS
    count = tables_split(data->buf, (size_t)data->len, pieces->buf,
                         (size_t)pieces->len / sizeof(TablePiece), modelled, parts);
    Py_END_ALLOW_THREADS
    PyObject *list = count == VLC_NO_MEMORY ? PyErr_NoMemory() : PyList_New(count < 0 ? 0 : count);
    for (ptrdiff_t i = 0; i < count; i++) {
        const char *bytes = (const char *)parts[i].data;
        PyObject *part = list ? PyBytes_FromStringAndSize(bytes, (Py_ssize_t)parts[i].size) : NULL;
        if (!part || PyList_SetItem(list, i, part)) Py_CLEAR(list);
        free((void *)bytes);
    }
    free(parts);
    return list;
}

static PyObject *split(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data, pieces;
    int modelled;
    if (!PyArg_ParseTuple(args, "y*y*p", &data, &pieces, &modelled)) return NULL;
    PyObject *list = split_block(&data, &pieces, modelled);
    PyBuffer_Release(&data);
    PyBuffer_Release(&pieces);
    return list;
}

static PyObject *join_parts(const TablePart *parts, size_t count, Py_ssize_t size) {
    uint8_t *data;
    int status;
    PyObject *result = bind_large_bytes(size, &data);
    if (!result) return NULL;
    Py_BEGIN_ALLOW_THREADS
    status = tables_join(parts, count, data, (size_t)size);
    Py_END_ALLOW_THREADS
    return bind_result(result, status ? status : size, "table");
}

static PyObject *join(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *list;
    Py_ssize_t size, held = 0;
    if (!PyArg_ParseTuple(args, "O!n", &PyList_Type, &list, &size)) return NULL;
    if (size > VLC_MAX_BLOCK) return PyErr_Format(PyExc_ValueError, "larger than a block");
    Py_ssize_t count = PyList_Size(list);
    Py_buffer *views = calloc((size_t)count + 1, sizeof *views);
    TablePart *parts = calloc((size_t)count + 1, sizeof *parts);
    PyObject *part, *result = NULL;
    if (!views || !parts) PyErr_NoMemory();
    for (; views && parts && held < count && (part = PyList_GetItem(list, held)); held++) {
        if (PyObject_GetBuffer(part, views + held, PyBUF_SIMPLE)) break;
        parts[held] = (TablePart){views[held].buf, (size_t)views[held].len};
    }
    if (!PyErr_Occurred()) result = join_parts(parts, (size_t)count, size);
    while (held) PyBuffer_Release(views + --held);
    free(views);
    free(parts);
    return result;
}

PyMethodDef tables_methods[] = {
    {"sniff", sniff, METH_O, NULL},
    {"sniff_within", sniff_within, METH_VARARGS, NULL},
    {"far_repeats", far_repeats, METH_VARARGS, NULL},
    {"split", split, METH_VARARGS, NULL},
    {"join", join, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
