/* From the canvas to wire bytes. render.py says what a run is, and what each method does.
 *
 * A Render checks its runs once, and keeps them in memory of its own. A call then only holds the
 * canvas and the table against the furthest channel and row, and its loop runs with no checks.
 *
 * None of these loops vectorises: each slot reads a table at a place that its value picks, and
 * neither SSE2 nor NEON can load from several places at once.
 */
#include "kernels.h"

#define LIMIT (1 << 30) /* as in render.py */

typedef struct {
    int64_t width, repeats, step;
} Run;

typedef struct {
    PyObject_HEAD
    Run *runs;
    uint32_t *channels, *low, *rows; /* `low` is NULL where values have 8 bits */
    Py_ssize_t run_count, slots, canvas_needed, rows_needed;
} Render;

/* What becomes of a value. */
typedef enum { AS_IT_IS, ENTRY_OF_1, ENTRY_OF_2, DITHERED_TO_1, DITHERED_TO_2 } Way;

static inline unsigned dither(double light, double *error, unsigned full)
{
    double owed = light + *error;
    /* Outside these, and for a NaN, the conversion would be undefined. */
    int whole = owed >= 0 && owed < LIMIT ? (int)owed : 0;
    *error = owed - whole;
    return Py_MIN((unsigned)whole, full);
}

/* Any run, in any way. It is inlined with `way` and `is_wide` constant, so no test is left. */
static inline Py_ALWAYS_INLINE uint8_t *
lay_down(const Render *self, Run run, size_t first, Way way, bool is_wide, const uint8_t *canvas,
         const void *table, double *restrict errors, uint8_t *restrict out)
{
    const uint32_t *channels = self->channels + first, *rows = self->rows + first;
    const uint32_t *low = is_wide ? self->low + first : NULL;
    for (int64_t repeat = 0, moved = 0; repeat < run.repeats; repeat++, moved += run.step)
        for (int64_t n = 0; n < run.width; n++) {
            unsigned level = canvas[channels[n] + moved];
            if (is_wide)
                level = level << 8 | canvas[low[n] + moved];
            size_t place = ((size_t)rows[n] << (is_wide ? 16 : 8)) + level;
            if (way == ENTRY_OF_2) {
                memcpy(out, (const uint16_t *)table + place, 2);
                out += 2;
                continue;
            }
            if (way == ENTRY_OF_1)
                level = ((const uint8_t *)table)[place];
            else if (way != AS_IT_IS)
                level = dither(((const double *)table)[place], errors++,
                               way == DITHERED_TO_2 ? 0xFFFF : 0xFF);
            if (way == DITHERED_TO_2 || (way == AS_IT_IS && is_wide))
                *out++ = (uint8_t)(level >> 8);
            *out++ = (uint8_t)level;
        }
    return out;
}

/* The usual run: a strip of 8-bit pixels. With `width` constant, its pattern stays in registers. */
#define MOST_COLOURS 4
static inline Py_ALWAYS_INLINE uint8_t *
lay_down_strip(const Render *self, Run run, size_t first, Way way, int width,
               const uint8_t *canvas, const uint8_t *table, uint8_t *restrict out)
{
    const uint8_t *from[MOST_COLOURS], *row[MOST_COLOURS];
    for (int n = 0; n < width; n++) {
        from[n] = canvas + self->channels[first + (size_t)n];
        row[n] = way == AS_IT_IS ? NULL : table + ((size_t)self->rows[first + (size_t)n] << 8);
    }
    int64_t moved = 0, left = run.repeats;
    /* Four pixels fill whole words, and storing those saves a third of the time. */
    for (; PY_LITTLE_ENDIAN && way == ENTRY_OF_1 && left >= 4; left -= 4) {
        uint32_t words[MOST_COLOURS] = {0};
        for (int pixel = 0, at = 0; pixel < 4; pixel++, moved += run.step)
            for (int n = 0; n < width; n++, at++)
                words[at / 4] |= (uint32_t)row[n][from[n][moved]] << at % 4 * 8;
        for (int n = 0; n < width; n++, out += 4)
            memcpy(out, &words[n], 4);
    }
    for (; left; left--, moved += run.step)
        for (int n = 0; n < width; n++)
            *out++ = way == AS_IT_IS ? from[n][moved] : row[n][from[n][moved]];
    return out;
}

static inline Py_ALWAYS_INLINE void lay_down_all(const Render *self, Way way, const uint8_t *canvas,
                                                 const void *table, double *errors, uint8_t *out)
{
    bool is_bytes = way == AS_IT_IS || way == ENTRY_OF_1;
    size_t first = 0;
    for (Py_ssize_t number = 0; number < self->run_count; number++) {
        Run run = self->runs[number];
        if (self->low)
            out = lay_down(self, run, first, way, true, canvas, table, errors, out);
        else if (way == AS_IT_IS && run.width == 1 && run.step == 1)
            out = (uint8_t *)memcpy(out, canvas + self->channels[first], (size_t)run.repeats)
                  + run.repeats;
        else if (is_bytes && run.width == 1)
            out = lay_down_strip(self, run, first, way, 1, canvas, table, out);
        else if (is_bytes && run.width == 3)
            out = lay_down_strip(self, run, first, way, 3, canvas, table, out);
        else if (is_bytes && run.width == 4)
            out = lay_down_strip(self, run, first, way, 4, canvas, table, out);
        else
            out = lay_down(self, run, first, way, false, canvas, table, errors, out);
        first += (size_t)run.width;
        if (errors)
            errors += run.width * run.repeats;
    }
}

/* Checks the buffers, of which `table` and `errors` may be NULL, and returns the frame. */
static PyObject *frame(const Render *self, Way way, const Py_buffer *canvas, const Py_buffer *table,
                       const Py_buffer *errors)
{
    if (!(require(canvas->len >= self->canvas_needed, "the canvas is too short")
          && require(!table || (table->ndim == 2 && table->shape[0] >= self->rows_needed
                                && table->shape[1] == (self->low ? 0x10000 : 0x100)),
                     "the table must have every row, and a column for each value")))
        return NULL;
    bool has_two = way == ENTRY_OF_2 || way == DITHERED_TO_2 || (way == AS_IT_IS && self->low);
    if (has_two && self->slots > PY_SSIZE_T_MAX / 2)
        return PyErr_NoMemory();
    PyObject *result = PyBytes_FromStringAndSize(NULL, self->slots * (1 + has_two));
    if (!result)
        return NULL;
    uint8_t *out = (uint8_t *)PyBytes_AsString(result);
    const uint8_t *in = canvas->buf;
    PyThreadState *released = release_gil_for(self->slots);
    switch (way) {
    case AS_IT_IS: lay_down_all(self, AS_IT_IS, in, NULL, NULL, out); break;
    case ENTRY_OF_1: lay_down_all(self, ENTRY_OF_1, in, table->buf, NULL, out); break;
    case ENTRY_OF_2: lay_down_all(self, ENTRY_OF_2, in, table->buf, NULL, out); break;
    case DITHERED_TO_1: lay_down_all(self, DITHERED_TO_1, in, table->buf, errors->buf, out); break;
    case DITHERED_TO_2: lay_down_all(self, DITHERED_TO_2, in, table->buf, errors->buf, out); break;
    }
    retake_gil(released);
    return result;
}

static PyObject *values(PyObject *self, PyObject *canvas_object)
{
    Borrowed held = {0};
    Py_buffer *canvas = borrow(&held, canvas_object, READ, 1, "canvas");
    return give_back(&held, canvas ? frame((Render *)self, AS_IT_IS, canvas, NULL, NULL) : NULL);
}

static PyObject *levels(PyObject *self, PyObject *args)
{
    PyObject *canvas_object, *table_object;
    if (!PyArg_UnpackTuple(args, "levels", 2, 2, &canvas_object, &table_object))
        return NULL;
    Borrowed held = {0};
    Py_buffer *canvas = borrow(&held, canvas_object, READ, 1, "canvas");
    Py_buffer *table = borrow(&held, table_object, READ, ONE_OR_TWO_BYTES, "table");
    if (!table)
        return give_back(&held, NULL);
    Way way = table->itemsize == 1 ? ENTRY_OF_1 : ENTRY_OF_2;
    return give_back(&held, frame((Render *)self, way, canvas, table, NULL));
}

static PyObject *dithered(PyObject *object, PyObject *args)
{
    const Render *self = (Render *)object;
    PyObject *canvas_object, *table_object, *errors_object;
    int level_bytes;
    if (!PyArg_ParseTuple(args, "OOOi", &canvas_object, &table_object, &errors_object, &level_bytes))
        return NULL;
    Borrowed held = {0};
    Py_buffer *canvas = borrow(&held, canvas_object, READ, 1, "canvas");
    Py_buffer *table = borrow(&held, table_object, READ, sizeof(double), "table");
    Py_buffer *errors = borrow(&held, errors_object, WRITE, sizeof(double), "errors");
    if (!(errors
          && require(items(errors) == self->slots && (level_bytes == 1 || level_bytes == 2),
                     "there must be an error for each slot, and levels have 1 or 2 bytes")
          && require(apart(errors, table) && apart(errors, canvas),
                     "the errors must be a buffer of their own")))
        return give_back(&held, NULL);
    Way way = level_bytes == 1 ? DITHERED_TO_1 : DITHERED_TO_2;
    return give_back(&held, frame(self, way, canvas, table, errors));
}

/* Raises `canvas_needed` past the channels that one run reads, at its first repeat and its last. */
static bool reach(Render *self, Run run, const uint32_t *channels)
{
    int64_t moved = run.step * (run.repeats - 1);
    for (int64_t n = 0; n < run.width; n++) {
        int64_t least = channels[n] + Py_MIN(moved, 0), most = channels[n] + Py_MAX(moved, 0);
        if (!require(least >= 0 && most < LIMIT, "a run leaves the canvas"))
            return false;
        self->canvas_needed = Py_MAX(self->canvas_needed, (Py_ssize_t)most + 1);
    }
    return true;
}

static bool check_runs(Render *self, Py_ssize_t entries)
{
    const char *mismatch = "the patterns must have an entry for each slot of their width";
    int64_t first = 0;
    for (Py_ssize_t number = 0; number < self->run_count; number++) {
        Run run = self->runs[number];
        if (!(require(run.width >= 1 && run.width <= LIMIT && run.repeats >= 1
                          && run.repeats <= LIMIT && run.step >= -LIMIT && run.step <= LIMIT,
                      "a run's width, repeats or step is out of range")
              && require(within(first, run.width, entries)
                             && within(self->slots, run.width * run.repeats, LIMIT),
                         mismatch)
              && reach(self, run, self->channels + first)
              && (!self->low || reach(self, run, self->low + first))))
            return false;
        first += run.width;
        self->slots += (Py_ssize_t)(run.width * run.repeats);
    }
    for (Py_ssize_t n = 0; n < entries; n++) {
        if (!require(self->rows[n] < LIMIT, "a row is out of range"))
            return false;
        self->rows_needed = Py_MAX(self->rows_needed, (Py_ssize_t)self->rows[n] + 1);
    }
    return require(first == entries, mismatch);
}

/* NULL, with MemoryError set, if there is no room. */
static void *copy_of(const Py_buffer *view)
{
    void *copy = PyMem_Malloc((size_t)view->len);
    if (!copy)
        return PyErr_NoMemory();
    return view->len ? memcpy(copy, view->buf, (size_t)view->len) : copy;
}

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
    PyObject *runs_object, *channels_object, *low_object, *rows_object;
    if (!PyArg_ParseTuple(args, "OOOO", &runs_object, &channels_object, &low_object, &rows_object))
        return NULL;
    Borrowed held = {0};
    Py_buffer *runs = borrow(&held, runs_object, READ, sizeof(int64_t), "runs");
    Py_buffer *channels = borrow(&held, channels_object, READ, 4, "channels");
    Py_buffer *low = low_object == Py_None ? NULL : borrow(&held, low_object, READ, 4, "low");
    Py_buffer *rows = borrow(&held, rows_object, READ, 4, "rows");
    if (!(rows && require(runs->ndim == 2 && runs->shape[1] == 3, "a run has three numbers")
          && require(rows->len == channels->len && (!low || low->len == channels->len),
                     "the patterns must have an entry for each slot of their width")))
        return give_back(&held, NULL);

    Render *self = (Render *)PyType_GenericAlloc(type, 0); /* all zeros */
    if (!self)
        return give_back(&held, NULL);
    self->run_count = runs->shape[0];
    if (!((self->runs = copy_of(runs)) && (self->channels = copy_of(channels))
          && (self->rows = copy_of(rows)) && (!low || (self->low = copy_of(low)))
          && check_runs(self, items(channels))))
        Py_CLEAR(self);
    return give_back(&held, (PyObject *)self);
}

static void destroy(PyObject *object)
{
    Render *self = (Render *)object;
    PyObject *type = (PyObject *)Py_TYPE(object);
    PyMem_Free(self->runs);
    PyMem_Free(self->channels);
    PyMem_Free(self->low);
    PyMem_Free(self->rows);
    PyObject_Free(object);
    Py_DECREF(type);
}

static PyMethodDef methods[] = {
    {"values", values, METH_O, NULL},
    {"levels", levels, METH_VARARGS, NULL},
    {"dithered", dithered, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot type_slots[] = {
    {Py_tp_new, create}, {Py_tp_dealloc, destroy}, {Py_tp_methods, methods}, {0, NULL}};

static PyType_Spec spec = {
    .name = "pixelport._kernels.with_c.Render",
    .basicsize = sizeof(Render),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_IMMUTABLETYPE,
    .slots = type_slots,
};

int add_render(PyObject *module)
{
    PyObject *type = PyType_FromSpec(&spec);
    int status = type ? PyModule_AddObjectRef(module, "Render", type) : -1;
    Py_XDECREF(type);
    return status;
}
