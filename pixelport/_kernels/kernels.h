/* What every kernel shares: the stable ABI, and the checks on the buffers that Python hands in.
 *
 * A kernel trusts no argument. It borrows each buffer through `borrow`, checks every length and
 * index against what it got, and only then runs its loop, which needs no checks of its own.
 */
#ifndef PIXELPORT_KERNELS_H
#define PIXELPORT_KERNELS_H

#define PY_SSIZE_T_CLEAN
#define Py_LIMITED_API 0x030B0000 /* 3.11, the first whose stable ABI has buffers */
#include <Python.h>

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* As in __init__.py, which says when to raise it. */
#define INTERFACE 5

/* Each kernel's file has one of these, which adds its names to the module. 0, or -1 on an error. */
int add_drain(PyObject *module);
int add_encode(PyObject *module);
int add_fold(PyObject *module);
int add_merge(PyObject *module);
int add_power(PyObject *module);
int add_render(PyObject *module);
int add_wake(PyObject *module);

/* The buffers of one call. Start it as {0}, and end every path with `give_back`. */
#define MOST_BORROWED 12
typedef struct {
    Py_buffer views[MOST_BORROWED];
    int count;
} Borrowed;

enum { READ = PyBUF_C_CONTIGUOUS, WRITE = PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE };

enum { ONE_OR_TWO_BYTES = 0, ANY_BYTES = -1 }; /* as `item_bytes` */

/* Raises ValueError unless `holds`, and returns `holds`, so that checks chain with &&. */
static inline bool require(bool holds, const char *message)
{
    if (!holds)
        PyErr_SetString(PyExc_ValueError, message);
    return holds;
}

/* A buffer of aligned items of `item_bytes` each, or NULL with an exception set.
 * Once one has failed so do all later ones, so a caller need test only the last. */
static inline Py_buffer *borrow(Borrowed *held, PyObject *object, int access, Py_ssize_t item_bytes,
                                const char *name)
{
    if (PyErr_Occurred() || !require(held->count < MOST_BORROWED, "too many buffers"))
        return NULL;
    Py_buffer *view = &held->views[held->count];
    if (PyObject_GetBuffer(object, view, access) < 0)
        return NULL;
    held->count++;
    if (item_bytes == ANY_BYTES)
        return view;
    if (item_bytes == ONE_OR_TWO_BYTES)
        item_bytes = view->itemsize == 2 ? 2 : 1;
    if (view->itemsize != item_bytes || (view->len && (uintptr_t)view->buf % (size_t)item_bytes)) {
        PyErr_Format(PyExc_ValueError, "%s must hold aligned items of %zd bytes", name, item_bytes);
        return NULL;
    }
    return view;
}

/* Returns `result`, so that a kernel can end with `return give_back(&held, ...)`. */
static inline PyObject *give_back(Borrowed *held, PyObject *result)
{
    while (held->count)
        PyBuffer_Release(&held->views[--held->count]);
    return result;
}

static inline Py_ssize_t items(const Py_buffer *view)
{
    return view->len / view->itemsize;
}

/* Whether `count` items from `first` lie within `size`. No argument can make it overflow. */
static inline bool within(int64_t first, int64_t count, int64_t size)
{
    return first >= 0 && count >= 0 && first <= size && count <= size - first;
}

static inline bool apart(const Py_buffer *one, const Py_buffer *other)
{
    uintptr_t a = (uintptr_t)one->buf, b = (uintptr_t)other->buf;
    return a + (size_t)one->len <= b || b + (size_t)other->len <= a;
}

/* Work on fewer bytes than this ends sooner than another thread could wake and use the GIL. */
#define LONG_WORK_BYTES 32768

/* Between these two, touch no Python object, and trust no index that lies in a borrowed buffer:
 * another thread could change it after it was checked. */
static inline PyThreadState *release_gil_for(Py_ssize_t bytes)
{
    return bytes >= LONG_WORK_BYTES ? PyEval_SaveThread() : NULL;
}

static inline void retake_gil(PyThreadState *released)
{
    if (released)
        PyEval_RestoreThread(released);
}

#endif
