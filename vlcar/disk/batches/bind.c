/* The module that _native.pyi describes. It takes tuples, which no other thread can change. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "batches.h"

static void *allocate(Py_ssize_t count, size_t size) {
    void *memory = calloc((size_t)count + 1, size);
    if (!memory) PyErr_NoMemory();
    return memory;
}

static int take_path(PyObject *bytes, Path *path) {
    Py_ssize_t length = 0;
    int failed = PyBytes_AsStringAndSize(bytes, (char **)&path->text, &length);
    path->length = (size_t)length;
    return failed;
}

static Path *take_paths(PyObject *tuple) {
    Py_ssize_t count = PyTuple_Size(tuple);
    Path *paths = allocate(count, sizeof *paths);
    for (Py_ssize_t i = 0; paths && i < count; i++)
        if (take_path(PyTuple_GetItem(tuple, i), &paths[i])) return free(paths), NULL;
    return paths;
}

/* Clears the list if the bytes cannot be made. */
static void put_bytes(PyObject **list, Py_ssize_t at, const char *data, size_t size) {
    PyObject *item = *list ? PyBytes_FromStringAndSize(data, (Py_ssize_t)size) : NULL;
    if (!item || PyList_SetItem(*list, at, item)) Py_CLEAR(*list);
}

static int by_name(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static char **sorted_names(const Heap *heap, ptrdiff_t count) {
    char **names = calloc((size_t)count + 1, sizeof *names), *at = heap->data;
    for (ptrdiff_t i = 0; names && i < count; i++) names[i] = at + 1, at += strlen(at + 1) + 2;
    if (names) qsort(names, (size_t)count, sizeof *names, by_name);
    return names;
}

static PyObject *listing(char **found, ptrdiff_t count) {
    PyObject *others = PySet_New(NULL), *names = others ? PyList_New(count) : NULL;
    for (ptrdiff_t i = 0; names && i < count; i++) {
        put_bytes(&names, i, found[i], strlen(found[i]));
        if (names && found[i][-1] != DT_REG && PySet_Add(others, PyList_GetItem(names, i)))
            Py_CLEAR(names);
    }
    return Py_BuildValue("NN", names, others);
}

static PyObject *list_directory(PyObject *Py_UNUSED(self), PyObject *args) {
    int directory;
    if (!PyArg_ParseTuple(args, "i", &directory)) return NULL;
    Heap heap = {0};
    ptrdiff_t count;
    char **names;
    Py_BEGIN_ALLOW_THREADS
    count = list_entries(directory, &heap);
    names = count < 0 ? NULL : sorted_names(&heap, count);
    Py_END_ALLOW_THREADS
    errno = count < 0 ? (int)-count : ENOMEM;
    PyObject *result = names ? listing(names, count) : PyErr_SetFromErrno(PyExc_OSError);
    free(names);
    free(heap.data);
    return result;
}

static PyObject *examined(const Examined *rows, Py_ssize_t count, const Heap *heap) {
    PyObject *xattrs = PyList_New(count), *contents = xattrs ? PyList_New(count) : NULL;
    for (Py_ssize_t i = 0; xattrs && contents && i < count; i++) {
        const char *at = heap->data ? heap->data + rows[i].start : "";
        size_t size = rows[i].known == CONTENT ? rows[i].size : 0;
        put_bytes(&xattrs, i, at, rows[i].xattrs_size);
        if (xattrs) put_bytes(&contents, i, at + rows[i].xattrs_size, size);
    }
    if (xattrs && contents)
        return Py_BuildValue("y#NN", rows, count * (Py_ssize_t)sizeof *rows, xattrs, contents);
    Py_XDECREF(xattrs);
    Py_XDECREF(contents);
    return NULL;
}

static PyObject *read_all(PyObject *Py_UNUSED(self), PyObject *args) {
    int top;
    PyObject *tuple, *result = NULL;
    Reading how;
    Py_ssize_t largest, room;
    if (!PyArg_ParseTuple(args, "iO!pipnn", &top, &PyTuple_Type, &tuple, &how.follow, &how.wanted,
                          &how.linked_too, &largest, &room))
        return NULL;
    if (largest < 0 || room < 0) return PyErr_Format(PyExc_ValueError, "negative size");
    how.largest = (size_t)largest, how.room = (size_t)room;
    Py_ssize_t count = PyTuple_Size(tuple);
    Path *paths = take_paths(tuple);
    Examined *rows = paths ? allocate(count, sizeof *rows) : NULL;
    Heap heap = {0};
    if (rows) {
        Py_BEGIN_ALLOW_THREADS
        if (how.wanted == CONTENT) heap_room(&heap, how.room / 2); /* so that it need not move */
        read_files(top, paths, (size_t)count, how, rows, &heap);
        Py_END_ALLOW_THREADS
        result = examined(rows, count, &heap);
    }
    free(heap.data);
    free(rows);
    free(paths);
    return result;
}

static struct timespec split_time(long long ns) {
    long long rest = ns % SECOND, borrow = rest < 0;
    return (struct timespec){(time_t)(ns / SECOND - borrow), (long)(rest + borrow * SECOND)};
}

static int take_file(PyObject *row, NewFile *file, Py_buffer *content) {
    PyObject *path;
    long long mtime;
    if (!PyArg_ParseTuple(row, "Sy*IIIL", &path, content, &file->mode, &file->uid, &file->gid,
                          &mtime))
        return -1;
    file->data = content->buf, file->size = (size_t)content->len, file->mtime = split_time(mtime);
    return take_path(path, &file->path);
}

static PyObject *write_all(PyObject *Py_UNUSED(self), PyObject *args) {
    int top;
    PyObject *tuple, *result = NULL;
    Writing how;
    long long now;
    if (!PyArg_ParseTuple(args, "iO!pL", &top, &PyTuple_Type, &tuple, &how.privileged, &now))
        return NULL;
    how.atime = split_time(now);
    Py_ssize_t count = PyTuple_Size(tuple), held = 0;
    NewFile *files = allocate(count, sizeof *files);
    Py_buffer *contents = files ? allocate(count, sizeof *contents) : NULL;
    Made *rows = contents ? allocate(count, sizeof *rows) : NULL;
    while (rows && held < count &&
           !take_file(PyTuple_GetItem(tuple, held), &files[held], &contents[held]))
        held++;
    if (rows && held == count) {
        Py_BEGIN_ALLOW_THREADS
        write_files(top, files, (size_t)count, how, rows);
        Py_END_ALLOW_THREADS
        result = PyBytes_FromStringAndSize((char *)rows, count * (Py_ssize_t)sizeof *rows);
    }
    while (held) PyBuffer_Release(&contents[--held]);
    free(rows);
    free(contents);
    free(files);
    return result;
}

static PyObject *link_all(PyObject *Py_UNUSED(self), PyObject *args) {
    int top;
    PyObject *old, *new;
    if (!PyArg_ParseTuple(args, "iO!O!", &top, &PyTuple_Type, &old, &PyTuple_Type, &new))
        return NULL;
    Py_ssize_t count = PyTuple_Size(new);
    if (PyTuple_Size(old) != count) return PyErr_Format(PyExc_ValueError, "unequal lengths");
    Path *firsts = take_paths(old), *paths = firsts ? take_paths(new) : NULL;
    PyObject *result = paths ? PyBytes_FromStringAndSize(NULL, count) : NULL;
    if (result) {
        char *done = PyBytes_AsString(result);
        Py_BEGIN_ALLOW_THREADS
        link_files(top, firsts, paths, (size_t)count, done);
        Py_END_ALLOW_THREADS
    }
    free(paths);
    free(firsts);
    return result;
}

static PyMethodDef methods[] = {
    {"list_directory", list_directory, METH_VARARGS, NULL},
    {"read", read_all, METH_VARARGS, NULL},
    {"write", write_all, METH_VARARGS, NULL},
    {"link", link_all, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "vlcar.disk.batches._native",
                                 .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) { return PyModule_Create(&definition); }
