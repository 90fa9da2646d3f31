/* The Python module vlcar.kernels.jpeg, which __init__.pyi documents. */
#include "python/bind.h"
#include "jpeg.h"

#include <stdlib.h>

static PyObject *pack(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    int quick;
    if (!PyArg_ParseTuple(args, "y*p", &data, &quick)) return NULL;
    JpegPacked packed;
    ptrdiff_t used;
    Py_BEGIN_ALLOW_THREADS
    used = (quick ? jpeg_pack_quick : jpeg_pack)(data.buf, (size_t)data.len, &packed, bind_cpu());
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&data);
    PyObject *result = used < 0 ? Py_NewRef(Py_None)
                                : Py_BuildValue("y#y#n", packed.header,
                                                (Py_ssize_t)packed.header_size, packed.coded,
                                                (Py_ssize_t)packed.coded_size, (Py_ssize_t)used);
    jpeg_free_packed(&packed);
    return result;
}

static PyObject *unpack(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer header, coded;
    Py_ssize_t size;
    int quick;
    if (!PyArg_ParseTuple(args, "y*y*np", &header, &coded, &size, &quick)) return NULL;
    uint8_t *out;
    PyObject *data = bind_bytes(size, &out);
    if (data) {
        ptrdiff_t status;
        Py_BEGIN_ALLOW_THREADS
        status = (quick ? jpeg_unpack_quick : jpeg_unpack)(
            header.buf, (size_t)header.len, coded.buf, (size_t)coded.len, out, (size_t)size,
            bind_cpu());
        Py_END_ALLOW_THREADS
        data = bind_result(data, status, "JPEG");
    }
    PyBuffer_Release(&header);
    PyBuffer_Release(&coded);
    return data;
}

static PyObject *list_tables(const JpegTable *found, Py_ssize_t count) {
    PyObject *list = PyList_New(count);
    for (Py_ssize_t i = 0; list && i < count; i++) {
        const JpegTable *t = &found[i];
        PyObject *item = Py_BuildValue("IIy#y#", t->scan, t->slot, t->lengths,
                                       (Py_ssize_t)sizeof t->lengths, t->counts,
                                       (Py_ssize_t)sizeof t->counts);
        if (!item || PyList_SetItem(list, i, item)) Py_CLEAR(list);
    }
    return list;
}

static PyObject *tables(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    if (!PyArg_ParseTuple(args, "y*", &data)) return NULL;
    JpegTable *found = malloc(JPEG_MAX_TABLES * sizeof *found);
    ptrdiff_t count = VLC_NO_MEMORY;
    Py_BEGIN_ALLOW_THREADS
    if (found) count = jpeg_tables(data.buf, (size_t)data.len, found);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&data);
    PyObject *list =
        count == VLC_NO_MEMORY ? PyErr_NoMemory() : list_tables(found, count < 0 ? 0 : count);
    free(found);
    return list;
}

PyMethodDef jpeg_methods[] = {
    {"pack", pack, METH_VARARGS, NULL},
    {"unpack", unpack, METH_VARARGS, NULL},
    {"tables", tables, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
