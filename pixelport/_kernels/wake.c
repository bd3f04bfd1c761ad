/* wake.py in C, and the setting of the clock's timer. */
#include "kernels.h"

/* The lock is held except between a ring and the wait that hears it. The GIL guards `is_rung`. */
typedef struct {
    PyObject_HEAD
    PyThread_type_lock lock;
    bool is_rung;
} Bell;

static PyObject *bell_type;

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
    Bell *self = PyArg_ParseTuple(args, "") ? (Bell *)PyType_GenericAlloc(type, 0) : NULL;
    if (!self)
        return NULL;
    if (!(self->lock = PyThread_allocate_lock())) {
        Py_DECREF(self);
        return PyErr_NoMemory();
    }
    PyThread_acquire_lock(self->lock, WAIT_LOCK);
    return (PyObject *)self;
}

static void destroy(PyObject *object)
{
    Bell *self = (Bell *)object;
    PyObject *type = (PyObject *)Py_TYPE(object);
    if (self->lock) {
        if (!self->is_rung)
            PyThread_release_lock(self->lock);
        PyThread_free_lock(self->lock);
    }
    PyObject_Free(object);
    Py_DECREF(type);
}

static PyObject *wait_for_ring(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    Bell *self = (Bell *)object;
    PyThreadState *released = PyEval_SaveThread();
    PyThread_acquire_lock(self->lock, WAIT_LOCK);
    PyEval_RestoreThread(released);
    self->is_rung = false;
    Py_RETURN_NONE;
}

enum { AT_ONCE = 64 };

static PyObject *ring(PyObject *Py_UNUSED(module), PyObject *list)
{
    if (!require(PyList_Check(list), "the bells must be a list"))
        return NULL;
    for (Py_ssize_t at = 0; at < PyList_Size(list) && !PyErr_Occurred();) {
        /* They are owned, because another thread may change the list once the GIL is let go. */
        Bell *bells[AT_ONCE];
        int count = 0;
        for (; count < AT_ONCE && at < PyList_Size(list); at++) {
            PyObject *item = PyList_GetItem(list, at);
            if (!require((PyObject *)Py_TYPE(item) == bell_type, "only a Bell can be rung"))
                break;
            if (!((Bell *)item)->is_rung) {
                bells[count] = (Bell *)Py_NewRef(item);
                bells[count++]->is_rung = true;
            }
        }
        PyThreadState *released = count ? PyEval_SaveThread() : NULL;
        for (int n = 0; n < count; n++)
            PyThread_release_lock(bells[n]->lock);
        retake_gil(released);
        while (count)
            Py_DECREF(bells[--count]);
    }
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

#ifdef __linux__
#include <sys/timerfd.h>

/* set_timer(descriptor, seconds) has a timerfd ring once, after that long and never sooner. */
static PyObject *set_timer(PyObject *Py_UNUSED(module), PyObject *args)
{
    int descriptor;
    double seconds;
    if (!PyArg_ParseTuple(args, "id", &descriptor, &seconds)
        || !require(seconds <= INT32_MAX - 1, "the delay is too long"))
        return NULL;
    /* A delay of zero would stop it. */
    int64_t delay = (seconds > 0 ? (int64_t)(seconds * 1e9) : 0) + 1;
    struct itimerspec when = {
        .it_value = {.tv_sec = (time_t)(delay / 1000000000), .tv_nsec = (long)(delay % 1000000000)}};
    if (timerfd_settime(descriptor, 0, &when, NULL) < 0)
        return PyErr_SetFromErrno(PyExc_OSError);
    Py_RETURN_NONE;
}
#endif

static PyMethodDef methods[] = {{"wait", wait_for_ring, METH_NOARGS, NULL}, {NULL, NULL, 0, NULL}};

static PyType_Slot type_slots[] = {
    {Py_tp_new, create}, {Py_tp_dealloc, destroy}, {Py_tp_methods, methods}, {0, NULL}};

static PyType_Spec spec = {
    .name = "pixelport._kernels.with_c.Bell",
    .basicsize = sizeof(Bell),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_IMMUTABLETYPE,
    .slots = type_slots,
};

static PyMethodDef functions[] = {
    {"ring", ring, METH_O, NULL},
#ifdef __linux__
    {"set_timer", set_timer, METH_VARARGS, NULL},
#endif
    {NULL, NULL, 0, NULL},
};

int add_wake(PyObject *module)
{
    bell_type = PyType_FromSpec(&spec);
    return !bell_type || PyModule_AddObjectRef(module, "Bell", bell_type) < 0
               ? -1
               : PyModule_AddFunctions(module, functions);
}
