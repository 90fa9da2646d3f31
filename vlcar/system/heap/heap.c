/* Tunes glibc's allocator for a process that allocates and frees many buffers of some megabytes.
 * This changes the state of the whole process, so it is not one of the kernels. */
#include <Python.h>

#ifdef __GLIBC__
#include <malloc.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

#if defined(__GLIBC__)
/* Has all threads share one heap, whose start is of huge pages and is never given back. None of it
 * is touched here. */
static void prepare_heap(void) {
    enum { HUGE_PAGE = 2 << 20, PREPARED = 192 << 20 };
    struct rlimit space, data;
    if (getrlimit(RLIMIT_AS, &space) || getrlimit(RLIMIT_DATA, &data)) return;
    if (space.rlim_cur != RLIM_INFINITY || data.rlim_cur != RLIM_INFINITY) return;
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_TRIM_THRESHOLD, PREPARED + (16 << 20));
    uintptr_t start = ((uintptr_t)sbrk(0) + HUGE_PAGE - 1) & -(uintptr_t)HUGE_PAGE;
    /* One allocation with this much padding grows the heap; then glibc's default is put back. */
    mallopt(M_TOP_PAD, PREPARED);
    void *volatile growing = malloc(4 << 20);
    mallopt(M_TOP_PAD, 128 << 10);
    uintptr_t end = (uintptr_t)sbrk(0) & -(uintptr_t)HUGE_PAGE;
    if (start < end) madvise((void *)start, end - start, MADV_HUGEPAGE);
    free(growing);
}
#endif

static PyObject *tune_heap(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args)) {
#if defined(__GLIBC__)
    /* Buffers up to this size come from the heap, where they are reused, and not from mmap. */
    mallopt(M_MMAP_THRESHOLD, 12 << 20);
    mallopt(M_TRIM_THRESHOLD, 48 << 20);
    prepare_heap();
#endif
    Py_RETURN_NONE;
}

static PyObject *trim_heap(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args)) {
#if defined(__GLIBC__)
    Py_BEGIN_ALLOW_THREADS
    malloc_trim(0);
    Py_END_ALLOW_THREADS
#endif
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"tune_heap", tune_heap, METH_NOARGS, NULL},
    {"trim_heap", trim_heap, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "vlcar.system.heap._native", .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) { return PyModule_Create(&definition); }
