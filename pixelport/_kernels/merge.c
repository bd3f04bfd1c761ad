/* merge.py in C, which makes one pass for each step where numpy makes up to three. */
#include "kernels.h"

/* Inlined with each mask absent or present, it gives four loops with no branch in them. */
static inline void raise_to(uint8_t *restrict target, const uint8_t *levels, const uint8_t *mask,
                            const uint8_t *keep, Py_ssize_t count)
{
    for (Py_ssize_t at = 0; at < count; at++) { /* vectorised */
        uint8_t offered = mask ? levels[at] & mask[at] : levels[at];
        uint8_t kept = keep ? target[at] & keep[at] : target[at];
        target[at] = offered > kept ? offered : kept;
    }
}

/* NULL for None, and also on an error. */
static const uint8_t *borrow_mask(Borrowed *held, PyObject *object, const Py_buffer *levels,
                                  const Py_buffer *canvas)
{
    Py_buffer *view = object == Py_None ? NULL : borrow(held, object, READ, 1, "a mask");
    bool fits = view && require(view->len == levels->len && apart(view, canvas),
                                "a mask must be as long as its levels, and not in the canvas");
    return fits ? view->buf : NULL;
}

static bool run_step(Borrowed *held, const Py_buffer *canvas, PyObject *step)
{
    Py_ssize_t first;
    int alone;
    PyObject *o[3];
    if (!require(PyTuple_Check(step), "a step must be a tuple")
        || !PyArg_ParseTuple(step, "nOpOO", &first, o, &alone, o + 1, o + 2))
        return false;
    Py_buffer *levels = borrow(held, o[0], READ, 1, "levels");
    if (!levels
        || !require(within(first, levels->len, canvas->len) && apart(levels, canvas),
                    "a step must lie within the canvas, and its levels outside it"))
        return false;
    const uint8_t *mask = borrow_mask(held, o[1], levels, canvas);
    const uint8_t *keep = borrow_mask(held, o[2], levels, canvas);
    if (PyErr_Occurred())
        return false;
    uint8_t *target = (uint8_t *)canvas->buf + first;
    if (alone)
        memcpy(target, levels->buf, (size_t)levels->len);
    else if (mask && keep)
        raise_to(target, levels->buf, mask, keep, levels->len);
    else if (mask)
        raise_to(target, levels->buf, mask, NULL, levels->len);
    else if (keep)
        raise_to(target, levels->buf, NULL, keep, levels->len);
    else
        raise_to(target, levels->buf, NULL, NULL, levels->len);
    return true;
}

static PyObject *merge(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *target, *steps;
    if (!PyArg_ParseTuple(arguments, "OO!", &target, &PyTuple_Type, &steps))
        return NULL;
    Borrowed held = {0}, of_step = {0};
    Py_buffer *canvas = borrow(&held, target, WRITE, 1, "the canvas");
    bool is_sound = canvas;
    for (Py_ssize_t n = 0; is_sound && n < PyTuple_Size(steps); n++) {
        is_sound = run_step(&of_step, canvas, PyTuple_GetItem(steps, n));
        give_back(&of_step, NULL);
    }
    return give_back(&held, is_sound ? Py_NewRef(Py_None) : NULL);
}

static PyMethodDef functions[] = {
    {"merge", merge, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

int add_merge(PyObject *module)
{
    return PyModule_AddFunctions(module, functions);
}
