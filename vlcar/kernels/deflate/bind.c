/* The Python module vlcar.kernels.deflate, which __init__.pyi documents. */
#include "python/bind.h"
#include "deflate.h"

static int check(Py_ssize_t limit, Py_ssize_t model_size) {
    if (limit >= 0 && limit <= DEFLATE_MAX_PLAIN && model_size == DEFLATE_MODEL_SIZE) return 1;
    PyErr_SetString(PyExc_ValueError, "the limit or the model's size is out of range");
    return 0;
}

/* Small copies keep the GIL, since taking it again costs more than they do. */
static PyObject *to_bytes(const Buffer *from) {
    uint8_t *to;
    PyObject *bytes = bind_bytes((Py_ssize_t)from->size, &to);
    if (!bytes || !from->size) return bytes;
    PyThreadState *state = from->size > 1 << 18 ? PyEval_SaveThread() : NULL;
    memcpy(to, from->data, from->size);
    if (state) PyEval_RestoreThread(state);
    return bytes;
}

/* A stream, and what it takes to deflate its plain bytes into the same bits. */
typedef struct {
    Stream stream;
    uint8_t model[DEFLATE_MODEL_SIZE];
    Buffer corrections;
} Analysis;

/* Analyses the stream if `status` says that it was inflated, and frees its parse either way. */
static int find_corrections(Analysis *a, int status, const char *like, int guesses) {
    a->corrections = (Buffer){0};
    if (!status)
        status =
            deflate_analyse(&a->stream, (const uint8_t *)like, guesses, a->model, &a->corrections);
    free(a->stream.parse.data);
    a->stream.parse.data = NULL;
    return status;
}

/* Frees an analysis, and returns its tuple. After a failure it returns NULL, with an exception
 * only if memory was short. */
static PyObject *hand_over(Analysis *a, int status) {
    PyObject *result = NULL;
    if (status == VLC_NO_MEMORY) PyErr_NoMemory();
    else if (!status)
        result = Py_BuildValue("Nny#N", to_bytes(&a->stream.plain), (Py_ssize_t)a->stream.used,
                               a->model, (Py_ssize_t)sizeof a->model, to_bytes(&a->corrections));
    free(a->corrections.data);
    deflate_release(&a->stream);
    return result;
}

static PyObject *analyse(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    Py_ssize_t limit, expansion, like_size;
    const char *like;
    int guesses = 0;
    if (!PyArg_ParseTuple(args, "y*nnz#|p", &data, &limit, &expansion, &like, &like_size, &guesses))
        return NULL;
    PyObject *result = NULL;
    if (check(limit, like ? like_size : DEFLATE_MODEL_SIZE)) {
        Analysis a;
        Stream *s = &a.stream;
        int status;
        Py_BEGIN_ALLOW_THREADS
        status = deflate_inflate(data.buf, (size_t)data.len, (size_t)limit, s);
        if (!status && s->plain.size / s->used >= (size_t)expansion) status = VLC_OUTPUT_TOO_SMALL;
        status = find_corrections(&a, status, like, guesses);
        Py_END_ALLOW_THREADS
        size_t cost = s->used + s->plain.size;
        result = hand_over(&a, status);
        if (!result && !PyErr_Occurred()) result = PyLong_FromSize_t(cost);
    }
    PyBuffer_Release(&data);
    return result;
}

/* Returns the ends of a stretch's blocks: of the last, and of others that lie some way apart. */
static PyObject *list_ends(const Stream *s) {
    enum { APART = 1024, TYPE_BITS = 3 };
    const Block *blocks = (const Block *)s->blocks.data;
    size_t count = s->blocks.size / sizeof *blocks, listed = s->window;
    PyObject *list = PyList_New(0);
    for (size_t i = 0; list && i < count; i++) {
        if (i + 1 < count && blocks[i].end < listed + APART) continue;
        size_t bit = i + 1 < count ? blocks[i + 1].header - TYPE_BITS : s->reached;
        listed = blocks[i].end;
        PyObject *end = Py_BuildValue("nn", (Py_ssize_t)bit, (Py_ssize_t)(listed - s->window));
        if (!end || PyList_Append(list, end)) Py_CLEAR(list);
        Py_XDECREF(end);
    }
    return list;
}

static PyObject *inflate_stretch(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data, window;
    Py_ssize_t start, enough, limit;
    if (!PyArg_ParseTuple(args, "y*ny*nn", &data, &start, &window, &enough, &limit)) return NULL;
    PyObject *result = NULL;
    if (check(limit, DEFLATE_MODEL_SIZE) && check(start / 8, DEFLATE_MODEL_SIZE)) {
        Stream s;
        size_t window_size = (size_t)window.len;
        Stretch stretch = {window.buf, window_size, (size_t)(start < 0 ? 0 : start), SIZE_MAX,
                           window_size + (size_t)enough};
        int status;
        Py_BEGIN_ALLOW_THREADS
        status = deflate_inflate_stretch(data.buf, (size_t)data.len, (size_t)limit, stretch, &s);
        Py_END_ALLOW_THREADS
        Buffer plain = {0};
        if (s.blocks.size) {
            size_t end = ((const Block *)(s.blocks.data + s.blocks.size))[-1].end;
            if (end > window_size) plain = (Buffer){s.plain.data + window_size, end - window_size, 0};
        }
        if (status == VLC_NO_MEMORY) PyErr_NoMemory();
        else
            result = Py_BuildValue("NNNN", to_bytes(&plain), list_ends(&s),
                                   PyBool_FromLong(!status && s.is_open),
                                   PyBool_FromLong(!status && !s.is_open));
        deflate_release(&s);
    }
    PyBuffer_Release(&data);
    PyBuffer_Release(&window);
    return result;
}

static PyObject *analyse_stretch(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data, window;
    unsigned char start;
    Py_ssize_t stop, limit;
    if (!PyArg_ParseTuple(args, "y*bny*n", &data, &start, &stop, &window, &limit)) return NULL;
    PyObject *result = NULL;
    if (check(limit, DEFLATE_MODEL_SIZE)) {
        Analysis a;
        Stretch stretch = {window.buf, (size_t)window.len, start, (size_t)stop, SIZE_MAX};
        int status;
        Py_BEGIN_ALLOW_THREADS
        status =
            deflate_inflate_stretch(data.buf, (size_t)data.len, (size_t)limit, stretch, &a.stream);
        status = find_corrections(&a, status, NULL, 0);
        Py_END_ALLOW_THREADS
        result = hand_over(&a, status);
        if (!result && !PyErr_Occurred()) result = Py_NewRef(Py_None);
    }
    PyBuffer_Release(&data);
    PyBuffer_Release(&window);
    return result;
}

static PyObject *rebuild(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer plain, model, corrections;
    Py_ssize_t limit, window = 0;
    int as_writer = 0;
    Joints joints = {0};
    if (!PyArg_ParseTuple(args, "y*y*y*n|p(nIIp)", &plain, &model, &corrections, &limit, &as_writer,
                          &window, &joints.bits, &joints.lead, &joints.is_open))
        return NULL;
    joints.window = (size_t)window;
    PyObject *result = NULL;
    if (check(limit, model.len)) {
        Buffer out = {0};
        int status;
        Py_BEGIN_ALLOW_THREADS
        status = deflate_rebuild(plain.buf, (size_t)plain.len, model.buf, corrections.buf,
                                 (size_t)corrections.len, (size_t)limit,
                                 as_writer ? WRITER_STEPS : READER_STEPS, joints, &out);
        Py_END_ALLOW_THREADS
        result = status ? bind_fail(status, "deflate") : to_bytes(&out);
        free(out.data);
    }
    PyBuffer_Release(&plain);
    PyBuffer_Release(&model);
    PyBuffer_Release(&corrections);
    return result;
}

static PyObject *describe(const Stream *s, size_t max_blocks) {
    const Block *blocks = (const Block *)s->blocks.data;
    size_t count = min_size(s->blocks.size / sizeof *blocks, max_blocks);
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++) {
        uint8_t lengths[SYMBOLS] = {0};
        uint32_t counts[SYMBOLS] = {0};
        if (blocks[i].type != STORED) deflate_describe(s, i, lengths, counts);
        PyObject *row = Py_BuildValue("iy#y#", blocks[i].type, lengths, (Py_ssize_t)sizeof lengths,
                                      counts, (Py_ssize_t)sizeof counts);
        if (!row || PyList_SetItem(list, (Py_ssize_t)i, row)) Py_CLEAR(list);
    }
    return list;
}

static PyObject *blocks(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    Py_ssize_t limit, max_blocks;
    if (!PyArg_ParseTuple(args, "y*nn", &data, &limit, &max_blocks)) return NULL;
    PyObject *result = NULL;
    if (check(limit, DEFLATE_MODEL_SIZE)) {
        Stream s;
        int status;
        Py_BEGIN_ALLOW_THREADS
        status = deflate_inflate(data.buf, (size_t)data.len, (size_t)limit, &s);
        Py_END_ALLOW_THREADS
        if (status == VLC_NO_MEMORY) PyErr_NoMemory();
        else
            result = Py_BuildValue("Nnn", describe(&s, (size_t)max_blocks),
                                   status ? 0 : (Py_ssize_t)s.used, (Py_ssize_t)s.plain.size);
        deflate_release(&s);
    }
    PyBuffer_Release(&data);
    return result;
}

static PyObject *find(PyObject *Py_UNUSED(self), PyObject *args) {
    enum { NEAR = 1 << 14 }; /* scanned sooner than the GIL could be passed on */
    Py_buffer data;
    Py_ssize_t from;
    unsigned ignored = 0;
    if (!PyArg_ParseTuple(args, "y*n|I", &data, &from, &ignored)) return NULL;
    size_t size = (size_t)data.len;
    size_t start = min_size((size_t)from, size);
    size_t at = start;
    int sign = deflate_find(data.buf, min_size(size, start + NEAR), ignored, &at);
    if (!sign && at < size) {
        at = start;
        Py_BEGIN_ALLOW_THREADS
        sign = deflate_find(data.buf, size, ignored, &at);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    return Py_BuildValue("in", sign, (Py_ssize_t)at);
}

static PyObject *mentions_base64(PyObject *Py_UNUSED(self), PyObject *file) {
    Py_buffer data;
    if (PyObject_GetBuffer(file, &data, PyBUF_SIMPLE)) return NULL;
    PyThreadState *state = data.len > 1 << 18 ? PyEval_SaveThread() : NULL;
    int found = deflate_mentions_base64(data.buf, (size_t)data.len);
    if (state) PyEval_RestoreThread(state);
    PyBuffer_Release(&data);
    return PyBool_FromLong(found);
}

static PyObject *font_cipher(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer data;
    int encipher;
    if (!PyArg_ParseTuple(args, "y*p", &data, &encipher)) return NULL;
    uint8_t *out;
    PyObject *result = bind_bytes(data.len, &out);
    if (result && data.len) {
        Py_BEGIN_ALLOW_THREADS
        memcpy(out, data.buf, (size_t)data.len);
        deflate_font_cipher(out, (size_t)data.len, encipher);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    return result;
}

PyMethodDef deflate_methods[] = {
    {"analyse", analyse, METH_VARARGS, NULL},
    {"inflate_stretch", inflate_stretch, METH_VARARGS, NULL},
    {"analyse_stretch", analyse_stretch, METH_VARARGS, NULL},
    {"rebuild", rebuild, METH_VARARGS, NULL},
    {"blocks", blocks, METH_VARARGS, NULL},
    {"find", find, METH_VARARGS, NULL},
    {"mentions_base64", mentions_base64, METH_O, NULL},
    {"font_cipher", font_cipher, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
