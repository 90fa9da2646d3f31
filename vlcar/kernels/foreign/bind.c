/* The Python module vlcar.kernels.foreign, which __init__.pyi documents. */
#include "python/bind.h"
#include "foreign.h"

static PyObject *unfilter(PyObject *args, size_t (*filter)(uint8_t *, size_t, uint32_t)) {
    Py_buffer data;
    unsigned int position;
    if (!PyArg_ParseTuple(args, "w*I", &data, &position)) return NULL;
    size_t done;
    Py_BEGIN_ALLOW_THREADS
    done = filter(data.buf, (size_t)data.len, position);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&data);
    return PyLong_FromSize_t(done);
}

static PyObject *arm64(PyObject *Py_UNUSED(self), PyObject *args) {
    return unfilter(args, foreign_arm64);
}

static PyObject *riscv(PyObject *Py_UNUSED(self), PyObject *args) {
    return unfilter(args, foreign_riscv);
}

static PyObject *bcj2(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer parts[BCJ2_STREAMS];
    const char *saved;
    Py_ssize_t saved_size, limit;
    if (!PyArg_ParseTuple(args, "y#(y*y*y*y*)n", &saved, &saved_size, parts, parts + 1, parts + 2,
                          parts + 3, &limit))
        return NULL;
    Bcj2State state;
    memset(&state, 0, sizeof state);
    if (saved_size == sizeof state) memcpy(&state, saved, sizeof state);
    const uint8_t *streams[BCJ2_STREAMS];
    size_t sizes[BCJ2_STREAMS];
    for (int i = 0; i < BCJ2_STREAMS; i++) {
        streams[i] = parts[i].buf;
        sizes[i] = (size_t)parts[i].len;
    }
    size_t capacity = 5 * sizes[BCJ2_MAIN]; /* each byte may be an opcode with a target */
    if ((size_t)limit < capacity) capacity = (size_t)limit;
    uint8_t *out;
    PyObject *data = bind_bytes((Py_ssize_t)capacity, &out);
    if (data) {
        ptrdiff_t made;
        Py_BEGIN_ALLOW_THREADS
        made = foreign_bcj2(&state, streams, sizes, out, capacity);
        Py_END_ALLOW_THREADS
        data = bind_result(data, made, "BCJ2");
    }
    for (int i = 0; i < BCJ2_STREAMS; i++) PyBuffer_Release(parts + i);
    if (!data) return NULL;
    return Py_BuildValue("y#N(nnnn)", (const char *)&state, (Py_ssize_t)sizeof state, data,
                         (Py_ssize_t)sizes[0], (Py_ssize_t)sizes[1], (Py_ssize_t)sizes[2],
                         (Py_ssize_t)sizes[3]);
}

static PyObject *zip_keys(PyObject *Py_UNUSED(self), PyObject *args) {
    const char *password;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#", &password, &size)) return NULL;
    uint32_t keys[ZIP_KEYS];
    foreign_zip_keys(keys, (const uint8_t *)password, (size_t)size);
    return Py_BuildValue("III", keys[0], keys[1], keys[2]);
}

static PyObject *zip_decrypt(PyObject *Py_UNUSED(self), PyObject *args) {
    uint32_t keys[ZIP_KEYS];
    Py_buffer data;
    if (!PyArg_ParseTuple(args, "(III)y*", keys, keys + 1, keys + 2, &data)) return NULL;
    uint8_t *to;
    PyObject *plain = bind_bytes(data.len, &to);
    if (plain) {
        Py_BEGIN_ALLOW_THREADS
        foreign_zip_decrypt(keys, data.buf, (size_t)data.len, to);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    return plain ? Py_BuildValue("(III)N", keys[0], keys[1], keys[2], plain) : NULL;
}

PyMethodDef foreign_methods[] = {
    {"arm64", arm64, METH_VARARGS, NULL},
    {"riscv", riscv, METH_VARARGS, NULL},
    {"bcj2", bcj2, METH_VARARGS, NULL},
    {"zip_keys", zip_keys, METH_VARARGS, NULL},
    {"zip_decrypt", zip_decrypt, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
