/* The Python module vlcar.kernels.search, which __init__.pyi documents. */
#include "python/bind.h"
#include "search.h"

#include <stdlib.h>

enum { MAX_SPANS = 1000 };

static const char CAPSULE[] = "vlcar.kernels.search.Matcher";

/* The capsule's context is the tuple of arguments, whose bytes the matcher points into. */
static void release(PyObject *capsule) {
    search_free(PyCapsule_GetPointer(capsule, CAPSULE));
    Py_XDECREF((PyObject *)PyCapsule_GetContext(capsule));
}

static int to_matcher(PyObject *capsule, Matcher **matcher) {
    return (*matcher = PyCapsule_GetPointer(capsule, CAPSULE)) != NULL;
}

static PyObject *new_matcher(PyObject *Py_UNUSED(self), PyObject *args) {
    const char *code, *starts, *classes, *sets, *literal, *folds;
    Py_ssize_t code_size, starts_size, classes_size, sets_size, set_bytes, literal_size, folds_size;
    int utf8;
    if (!PyArg_ParseTuple(args, "y#y#y#y#ny#y#p", &code, &code_size, &starts, &starts_size, &classes,
                          &classes_size, &sets, &sets_size, &set_bytes, &literal, &literal_size,
                          &folds, &folds_size, &utf8))
        return NULL;
    if (starts_size != classes_size || literal_size != folds_size || set_bytes < 1)
        return PyErr_Format(PyExc_ValueError, "the parts of the pattern do not fit together");
    SearchPattern pattern = {
        .code = (const int32_t *)code,
        .code_size = (size_t)code_size / 4,
        .range_starts = (const uint32_t *)starts,
        .range_classes = (const uint32_t *)classes,
        .ranges = (size_t)starts_size / 4,
        .sets = (const uint8_t *)sets,
        .classes = (size_t)(sets_size / set_bytes),
        .set_bytes = (size_t)set_bytes,
        .literal = (const uint8_t *)literal,
        .literal_folds = (const uint8_t *)folds,
        .literal_size = (size_t)literal_size,
        .utf8 = utf8,
    };
    Matcher *matcher;
    int status = search_new(&pattern, &matcher);
    if (status) return bind_fail(status, "pattern");
    PyObject *capsule = PyCapsule_New(matcher, CAPSULE, release);
    if (capsule)
        PyCapsule_SetContext(capsule, Py_NewRef(args));
    else
        search_free(matcher);
    return capsule;
}

static PyObject *stop(PyObject *Py_UNUSED(self), PyObject *capsule) {
    Matcher *matcher;
    if (!to_matcher(capsule, &matcher)) return NULL;
    search_stop(matcher);
    Py_RETURN_NONE;
}

typedef struct {
    const char *data;
    Py_ssize_t size;
    SearchResult result;
} Piece;

static PyObject *results_of(const Piece *pieces, Py_ssize_t count) {
    PyObject *list = PyList_New(count);
    for (Py_ssize_t i = 0; list && i < count; i++) {
        const SearchResult *r = &pieces[i].result;
        PyObject *row = Py_BuildValue("nniy#y#", (Py_ssize_t)r->selected, (Py_ssize_t)r->lines,
                                      r->has_nul, r->text, (Py_ssize_t)r->text_size, r->numbers,
                                      (Py_ssize_t)(4 * r->copied));
        if (!row || PyList_SetItem(list, i, row)) Py_CLEAR(list);
    }
    return list;
}

/* Searches pieces of `total` bytes in all. Their results lie one after another in two buffers. */
static PyObject *search_pieces(Matcher *matcher, Piece *pieces, Py_ssize_t count, size_t total,
                               unsigned flags) {
    uint8_t *text = malloc(total + (size_t)count + 1);
    uint32_t *numbers = malloc(4 * total + 4);
    PyObject *list = NULL;
    if (text && numbers) {
        Py_BEGIN_ALLOW_THREADS
        size_t text_used = 0, numbers_used = 0;
        for (Piece *piece = pieces; piece < pieces + count; piece++) {
            SearchResult *r = &piece->result;
            r->text = text + text_used;
            r->numbers = numbers + numbers_used;
            search_lines(matcher, (const uint8_t *)piece->data, (size_t)piece->size, flags, r);
            text_used += r->text_size;
            numbers_used += r->copied;
        }
        Py_END_ALLOW_THREADS
        list = results_of(pieces, count);
    } else {
        PyErr_NoMemory();
    }
    free(text);
    free(numbers);
    return list;
}

static PyObject *lines(PyObject *Py_UNUSED(self), PyObject *args) {
    Matcher *matcher;
    PyObject *tuple;
    unsigned flags;
    if (!PyArg_ParseTuple(args, "O&O!I", to_matcher, &matcher, &PyTuple_Type, &tuple, &flags))
        return NULL;
    Py_ssize_t count = PyTuple_Size(tuple), known = 0;
    Piece *pieces = calloc((size_t)count + 1, sizeof *pieces);
    if (!pieces) return PyErr_NoMemory();
    uint64_t total = 0;
    for (Piece *piece = pieces; known < count; known++, piece++) {
        if (PyBytes_AsStringAndSize(PyTuple_GetItem(tuple, known), (char **)&piece->data,
                                    &piece->size))
            break;
        total += (uint64_t)piece->size;
    }
    PyObject *list = NULL;
    if (total > VLC_MAX_BLOCK)
        PyErr_Format(PyExc_ValueError, "too much to search at once");
    else if (known == count)
        list = search_pieces(matcher, pieces, count, (size_t)total, flags);
    free(pieces);
    return list;
}

static PyObject *feed(PyObject *Py_UNUSED(self), PyObject *args) {
    Matcher *matcher;
    const char *data;
    Py_ssize_t size;
    int matched;
    if (!PyArg_ParseTuple(args, "O&y#", to_matcher, &matcher, &data, &size)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    matched = search_feed(matcher, (const uint8_t *)data, (size_t)size);
    Py_END_ALLOW_THREADS
    return PyBool_FromLong(matched);
}

static PyObject *spans(PyObject *Py_UNUSED(self), PyObject *args) {
    Matcher *matcher;
    const char *line;
    Py_ssize_t size;
    size_t found[2 * MAX_SPANS], count;
    if (!PyArg_ParseTuple(args, "O&y#", to_matcher, &matcher, &line, &size)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    count = search_spans(matcher, (const uint8_t *)line, (size_t)size, found, MAX_SPANS);
    Py_END_ALLOW_THREADS
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);
    for (size_t i = 0; tuple && i < count; i++) {
        PyObject *span = Py_BuildValue("nn", (Py_ssize_t)found[2 * i], (Py_ssize_t)found[2 * i + 1]);
        if (!span || PyTuple_SetItem(tuple, (Py_ssize_t)i, span)) Py_CLEAR(tuple);
    }
    return tuple;
}

PyMethodDef search_methods[] = {
    {"new_matcher", new_matcher, METH_VARARGS, NULL},
    {"stop", stop, METH_O, NULL},
    {"lines", lines, METH_VARARGS, NULL},
    {"feed", feed, METH_VARARGS, NULL},
    {"spans", spans, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
