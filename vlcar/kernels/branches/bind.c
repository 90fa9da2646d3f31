/* The Python module vlcar.kernels.branches, which __init__.pyi documents. */
#include "python/bind.h"
#include "branches.h"

static int is_block(Py_ssize_t size) {
    if (size >= 1 && size <= VLC_MAX_BLOCK) return 1;
    PyErr_SetString(PyExc_ValueError, "a block holds 1 byte to 64 MiB");
    return 0;
}

static PyObject *split_x86(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    int long_mode;
    if (!PyArg_ParseTuple(args, "y*p", &data, &long_mode)) return NULL;
    PyObject *parts[X86_STREAMS] = {0}, *result = NULL;
    uint8_t *streams[X86_STREAMS];
    size_t sizes[X86_STREAMS];
    int ready = is_block(data.len);
    for (int i = 0; ready && i < X86_STREAMS; i++) {
        parts[i] = bind_bytes(i == X86_MAIN ? 2 * data.len : data.len, streams + i);
        ready = parts[i] != NULL;
    }
    if (ready) {
        Py_BEGIN_ALLOW_THREADS
        branches_split_x86(data.buf, (size_t)data.len, long_mode, streams, sizes);
        Py_END_ALLOW_THREADS
    }
    for (int i = 0; ready && i < X86_STREAMS; i++) {
        parts[i] = bind_result(parts[i], (ptrdiff_t)sizes[i], "lzma");
        ready = parts[i] != NULL;
    }
    if (ready) result = PyTuple_Pack(X86_STREAMS, parts[0], parts[1], parts[2], parts[3]);
    for (int i = 0; i < X86_STREAMS; i++) Py_XDECREF(parts[i]);
    PyBuffer_Release(&data);
    return result;
}

static PyObject *join_x86(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer parts[X86_STREAMS];
    Py_ssize_t size;
    int long_mode;
    if (!PyArg_ParseTuple(args, "(y*y*y*y*)pn", parts, parts + 1, parts + 2, parts + 3, &long_mode,
                          &size))
        return NULL;
    const uint8_t *streams[X86_STREAMS];
    size_t sizes[X86_STREAMS];
    for (int i = 0; i < X86_STREAMS; i++) {
        streams[i] = parts[i].buf;
        sizes[i] = (size_t)parts[i].len;
    }
    uint8_t *data;
    PyObject *result = is_block(size) ? bind_bytes(size, &data) : NULL;
    if (result) {
        ptrdiff_t status;
        Py_BEGIN_ALLOW_THREADS
        status = branches_join_x86(streams, sizes, long_mode, data, (size_t)size);
        Py_END_ALLOW_THREADS
        result = bind_result(result, status, "lzma");
    }
    for (int i = 0; i < X86_STREAMS; i++) PyBuffer_Release(parts + i);
    return result;
}

static PyObject *arm64(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    int inverse;
    if (!PyArg_ParseTuple(args, "y*p", &data, &inverse)) return NULL;
    uint8_t *to;
    PyObject *result = is_block(data.len) ? bind_bytes(data.len, &to) : NULL;
    if (result) {
        Py_BEGIN_ALLOW_THREADS
        branches_arm64(data.buf, (size_t)data.len, inverse, to);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    return result;
}

static PyObject *x86(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    int long_mode, inverse;
    if (!PyArg_ParseTuple(args, "y*pp", &data, &long_mode, &inverse)) return NULL;
    uint8_t *to;
    PyObject *result = is_block(data.len) ? bind_bytes(data.len, &to) : NULL;
    if (result) {
        Py_BEGIN_ALLOW_THREADS
        branches_x86(data.buf, (size_t)data.len, long_mode, inverse, to);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    return result;
}

static PyObject *detect(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    if (!PyArg_ParseTuple(args, "y*", &data)) return NULL;
    int code = branches_detect(data.buf, (size_t)data.len); /* 64 KiB, so the GIL is kept */
    PyBuffer_Release(&data);
    return PyLong_FromLong(code);
}

PyMethodDef branches_methods[] = {
    {"x86", x86, METH_VARARGS, NULL},
    {"detect", detect, METH_VARARGS, NULL},
    {"split_x86", split_x86, METH_VARARGS, NULL},
    {"join_x86", join_x86, METH_VARARGS, NULL},
    {"arm64", arm64, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
