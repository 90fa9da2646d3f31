/* The Python module vlcar.kernels.repeats, which __init__.pyi documents. */
#include "python/bind.h"
#include "repeats.h"

static int is_block(Py_ssize_t size, Py_ssize_t base_size) {
    if (size >= 1 && size <= VLC_MAX_BLOCK && base_size >= 0 && base_size <= VLC_MAX_BLOCK)
        return 1;
    PyErr_SetString(PyExc_ValueError, "a block holds 1 byte to 64 MiB, and a base no more");
    return 0;
}

static PyObject *split(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    Py_ssize_t start, shortest;
    if (!PyArg_ParseTuple(args, "y*nn", &data, &start, &shortest)) return NULL;
    PyObject *parts[REPEATS_STREAMS] = {0}, *result = NULL;
    uint8_t *streams[REPEATS_STREAMS];
    size_t sizes[REPEATS_STREAMS];
    if (shortest < REPEATS_MIN_SHORTEST) shortest = REPEATS_MIN_SHORTEST;
    int ready = is_block(start < 0 ? 0 : data.len - start, start);
    for (int i = 0; ready && i < REPEATS_STREAMS; i++) {
        parts[i] = bind_bytes((Py_ssize_t)repeats_bound(i, (size_t)(data.len - start)), streams + i);
        ready = parts[i] != NULL;
    }
    int status = 0;
    if (ready) {
        Py_BEGIN_ALLOW_THREADS
        status = repeats_split(data.buf, (size_t)start, (size_t)data.len, (size_t)shortest, streams,
                               sizes);
        Py_END_ALLOW_THREADS
    }
    for (int i = 0; ready && i < REPEATS_STREAMS; i++) {
        parts[i] = bind_result(parts[i], status ? status : (ptrdiff_t)sizes[i], "repeats");
        ready = parts[i] != NULL;
    }
    if (ready) result = PyTuple_Pack(REPEATS_STREAMS, parts[0], parts[1], parts[2], parts[3]);
    for (int i = 0; i < REPEATS_STREAMS; i++) Py_XDECREF(parts[i]);
    PyBuffer_Release(&data);
    return result;
}

static PyObject *join(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer parts[REPEATS_STREAMS], base;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "(y*y*y*y*)y*n", parts, parts + 1, parts + 2, parts + 3, &base,
                          &size))
        return NULL;
    const uint8_t *streams[REPEATS_STREAMS];
    size_t sizes[REPEATS_STREAMS];
    for (int i = 0; i < REPEATS_STREAMS; i++) {
        streams[i] = parts[i].buf;
        sizes[i] = (size_t)parts[i].len;
    }
    uint8_t *data;
    PyObject *result = is_block(size, base.len) ? bind_bytes(size, &data) : NULL;
    if (result) {
        ptrdiff_t status;
        Py_BEGIN_ALLOW_THREADS
        status = repeats_join(streams, sizes, base.buf, (size_t)base.len, data, (size_t)size);
        Py_END_ALLOW_THREADS
        result = bind_result(result, status, "repeats");
    }
    for (int i = 0; i < REPEATS_STREAMS; i++) PyBuffer_Release(parts + i);
    PyBuffer_Release(&base);
    return result;
}

PyMethodDef repeats_methods[] = {
    {"split", split, METH_VARARGS, NULL},
    {"join", join, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
