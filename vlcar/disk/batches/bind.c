/* The module that _native.pyi describes. It takes tuples, which no other thread can change. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "batches.h"

enum { USUAL_ARENA = 3 << 20 }; /* twice the size that reading.py aims a batch at */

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

static PyObject *listing(const char *at, ptrdiff_t count) {
    PyObject *kinds = PyBytes_FromStringAndSize(NULL, count);
    PyObject *paths = kinds ? PyList_New(count) : NULL;
    for (ptrdiff_t i = 0; paths && i < count; i++, at += strlen(at + 1) + 2) {
        PyBytes_AsString(kinds)[i] = *at;
        put_bytes(&paths, i, at + 1, strlen(at + 1));
    }
    if (paths) return Py_BuildValue("NN", paths, kinds);
    Py_XDECREF(kinds);
    return NULL;
}

static PyObject *list_all(PyObject *Py_UNUSED(self), PyObject *args) {
    int directory;
    unsigned enough;
    if (!PyArg_ParseTuple(args, "iI", &directory, &enough)) return NULL;
    Arena arena = {0};
    ptrdiff_t count;
    Py_BEGIN_ALLOW_THREADS
    count = list_tree(directory, enough, &arena);
    Py_END_ALLOW_THREADS
    errno = (int)-count;
    PyObject *result = count < 0 ? PyErr_SetFromErrno(PyExc_OSError) : listing(arena.data, count);
    free(arena.data);
    return result;
}

static PyObject *read_results(const ReadResult *rows, Py_ssize_t count, const Arena *arena) {
    PyObject *xattrs = PyList_New(count), *contents = xattrs ? PyList_New(count) : NULL;
    for (Py_ssize_t i = 0; xattrs && contents && i < count; i++) {
        const char *at = arena->data ? arena->data + rows[i].start : "";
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
    ReadOptions options;
    const char *kinds;
    Py_ssize_t count, largest, budget;
    if (!PyArg_ParseTuple(args, "iO!y#pipnn", &top, &PyTuple_Type, &tuple, &kinds, &count,
                          &options.follow, &options.wanted, &options.linked_too, &largest, &budget))
        return NULL;
    if (largest < 0 || budget < 0 || count != PyTuple_Size(tuple))
        return PyErr_Format(PyExc_ValueError, "a wrong size");
    options.largest = (size_t)largest, options.budget = (size_t)budget;
    Path *paths = take_paths(tuple);
    ReadResult *rows = paths ? allocate(count, sizeof *rows) : NULL;
    Arena arena = {0};
    if (rows) {
        Py_BEGIN_ALLOW_THREADS
        /* Reserved at once, so that the arena seldom moves as it grows. */
        if (options.wanted == CONTENT && count > 1) arena_reserve(&arena, USUAL_ARENA / 2);
        read_files(top, paths, kinds, (size_t)count, options, rows, &arena);
        Py_END_ALLOW_THREADS
        result = read_results(rows, count, &arena);
    }
    free(arena.data);
    free(rows);
    free(paths);
    return result;
}

static struct timespec split_time(long long ns) {
    long long rest = ns % NS_PER_SECOND, borrow = rest < 0;
    return (struct timespec){(time_t)(ns / NS_PER_SECOND - borrow),
                             (long)(rest + borrow * NS_PER_SECOND)};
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

static PyObject *restore(PyObject *args, int are_directories) {
    int top;
    PyObject *tuple, *result = NULL;
    WriteOptions options;
    long long now;
    if (!PyArg_ParseTuple(args, "iO!pL", &top, &PyTuple_Type, &tuple, &options.privileged, &now))
        return NULL;
    options.atime = split_time(now);
    Py_ssize_t count = PyTuple_Size(tuple), taken = 0;
    NewFile *files = allocate(count, sizeof *files);
    Py_buffer *contents = files ? allocate(count, sizeof *contents) : NULL;
    WriteResult *rows = contents ? allocate(count, sizeof *rows) : NULL;
    while (rows && taken < count &&
           !take_file(PyTuple_GetItem(tuple, taken), &files[taken], &contents[taken]))
        taken++;
    if (rows && taken == count) {
        size_t done = 0;
        Py_BEGIN_ALLOW_THREADS
        if (are_directories)
            done = finish_directories(top, files, (size_t)count, options);
        else
            write_files(top, files, (size_t)count, options, rows);
        Py_END_ALLOW_THREADS
        Py_ssize_t size = count * (Py_ssize_t)sizeof *rows;
        result = are_directories ? PyLong_FromSize_t(done)
                                 : PyBytes_FromStringAndSize((char *)rows, size);
    }
    while (taken) PyBuffer_Release(&contents[--taken]);
    free(rows);
    free(contents);
    free(files);
    return result;
}

static PyObject *write_all(PyObject *Py_UNUSED(self), PyObject *args) { return restore(args, 0); }

static PyObject *finish_all(PyObject *Py_UNUSED(self), PyObject *args) { return restore(args, 1); }

static PyObject *make_all(PyObject *Py_UNUSED(self), PyObject *args) {
    int top;
    unsigned mode;
    PyObject *tuple;
    if (!PyArg_ParseTuple(args, "iO!I", &top, &PyTuple_Type, &tuple, &mode)) return NULL;
    Py_ssize_t count = PyTuple_Size(tuple);
    Path *paths = take_paths(tuple);
    PyObject *result = paths ? PyBytes_FromStringAndSize(NULL, count) : NULL;
    if (result) {
        char *done = PyBytes_AsString(result);
        Py_BEGIN_ALLOW_THREADS
        make_directories(top, paths, (size_t)count, mode, done);
        Py_END_ALLOW_THREADS
    }
    free(paths);
    return result;
}

static PyObject *link_all(PyObject *Py_UNUSED(self), PyObject *args) {
    int top;
    PyObject *old, *new;
    if (!PyArg_ParseTuple(args, "iO!O!", &top, &PyTuple_Type, &old, &PyTuple_Type, &new))
        return NULL;
    Py_ssize_t count = PyTuple_Size(new);
    if (PyTuple_Size(old) != count) return PyErr_Format(PyExc_ValueError, "unequal lengths");
    Path *targets = take_paths(old), *paths = targets ? take_paths(new) : NULL;
    PyObject *result = paths ? PyBytes_FromStringAndSize(NULL, count) : NULL;
    if (result) {
        char *done = PyBytes_AsString(result);
        Py_BEGIN_ALLOW_THREADS
        link_files(top, targets, paths, (size_t)count, done);
        Py_END_ALLOW_THREADS
    }
    free(paths);
    free(targets);
    return result;
}

static PyMethodDef methods[] = {
    {"list_tree", list_all, METH_VARARGS, NULL},
    {"make_directories", make_all, METH_VARARGS, NULL},
    {"finish_directories", finish_all, METH_VARARGS, NULL},
    {"read", read_all, METH_VARARGS, NULL},
    {"write", write_all, METH_VARARGS, NULL},
    {"link", link_all, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "vlcar.disk.batches._native",
                                 .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) { return PyModule_Create(&definition); }
