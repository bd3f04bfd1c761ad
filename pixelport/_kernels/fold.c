/* fold.py in C. setup.py forbids fused multiply-adds, which would round otherwise than numpy. */
#include "kernels.h"

#include <math.h>

typedef struct {
    double kept, added, first, second;
} Terms;

static inline unsigned nearest(double light, unsigned full)
{
    /* Outside these, and for a NaN, the conversion would be undefined. */
    return light >= full ? full : light > 0 ? (unsigned)rint(light) : 0;
}

static void fold_row(const double *light, Py_ssize_t count, Terms terms, Py_ssize_t item_bytes,
                     void *row)
{
    uint8_t *levels = row;
    for (Py_ssize_t n = 0; n < count; n++) {
        double folded = (light[n] * terms.kept + terms.added) * terms.first * terms.second;
        if (item_bytes == 1) {
            levels[n] = (uint8_t)nearest(folded, 0xFF);
        } else if (item_bytes == 2) {
            unsigned level = nearest(folded, 0xFFFF);
            levels[2 * n] = (uint8_t)(level >> 8), levels[2 * n + 1] = (uint8_t)level;
        } else {
            memcpy(levels + n * item_bytes, &folded, sizeof folded);
        }
    }
}

static PyObject *fold(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *light_object, *list, *table_object;
    if (!PyArg_ParseTuple(args, "OO!O", &light_object, &PyList_Type, &list, &table_object))
        return NULL;
    Borrowed held = {0};
    Py_buffer *light = borrow(&held, light_object, READ, sizeof(double), "light");
    Py_buffer *table = borrow(&held, table_object, WRITE, ANY_BYTES, "table");
    bool is_sound
        = table
          && require(table->itemsize == 1 || table->itemsize == 2 || table->itemsize == 8,
                     "the table must hold levels of 1 or 2 bytes, or floats")
          && require(light->ndim == 2 && table->ndim == 2 && light->shape[0] == table->shape[0]
                         && light->shape[1] == table->shape[1]
                         && PyList_Size(list) == light->shape[0],
                     "the light, the terms and the table must have the same rows");
    for (Py_ssize_t row = 0; is_sound && row < light->shape[0]; row++) {
        Terms terms;
        Py_ssize_t columns = light->shape[1];
        PyObject *item = PySequence_GetItem(list, row);
        is_sound = item && PyArg_Parse(item, "(dddd)", &terms.kept, &terms.added, &terms.first,
                                       &terms.second);
        Py_XDECREF(item);
        if (is_sound && columns)
            fold_row((const double *)light->buf + row * columns, columns, terms, table->itemsize,
                     (uint8_t *)table->buf + row * columns * table->itemsize);
    }
    return give_back(&held, is_sound ? Py_NewRef(Py_None) : NULL);
}

static PyMethodDef functions[] = {
    {"fold", fold, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

int add_fold(PyObject *module)
{
    return PyModule_AddFunctions(module, functions);
}
