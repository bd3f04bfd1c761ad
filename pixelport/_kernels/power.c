/* The sums for the power estimate, and the limiter's dimming. power.py says what each does.
 *
 * Both keep the GIL: they pass over a frame about as quickly as a copy does.
 */
#include "kernels.h"

#define WHOLE 0x10000
#define MOST_COLOURS 5
/* Slots that are added side by side: whole pixels of any width, and whole vectors too. */
#define ABREAST 240
/* So many 8-bit levels still fit 16 bits. */
#define MOST_ROWS 257

static inline unsigned level_at(const uint8_t *levels, int level_bytes, int64_t slot)
{
    return level_bytes == 1 ? levels[slot] : (unsigned)levels[2 * slot] << 8 | levels[2 * slot + 1];
}

/* Adds whole rows of 8-bit levels to `sums`, and returns how many slots that was.
 * For the brightest of three it takes that of every three slots in a row, which needs no shuffle,
 * and the caller keeps only the sum of those that start a pixel. */
static inline Py_ALWAYS_INLINE int64_t add_rows(const uint8_t *levels, int64_t slots, int colours,
                                                bool brightest_of_3, uint64_t *sums)
{
    int64_t done = 0, last = slots - ABREAST - (brightest_of_3 ? 2 : 0);
    while (done <= last) {
        uint16_t columns[ABREAST] = {0};
        for (int row = 0; row < MOST_ROWS && done <= last; row++, done += ABREAST) {
            const uint8_t *at = levels + done;
            for (int n = 0; n < ABREAST; n++) { /* vectorised */
                uint8_t level = at[n];
                if (brightest_of_3) {
                    level = at[n + 1] > level ? at[n + 1] : level;
                    level = at[n + 2] > level ? at[n + 2] : level;
                }
                columns[n] = (uint16_t)(columns[n] + level);
            }
        }
        for (int colour = 0; colour < colours; colour++)
            for (int n = colour; n < ABREAST; n += colours)
                sums[colour] += columns[n];
    }
    return done;
}

static void add_run(const uint8_t *levels, int level_bytes, int64_t slots, int colours,
                    bool only_brightest, uint64_t *sums)
{
    int64_t slot = 0;
    if (level_bytes == 1 && (!only_brightest || colours == 1))
        slot = add_rows(levels, slots, colours, false, sums);
    else if (level_bytes == 1 && colours == 3)
        slot = add_rows(levels, slots, 3, true, sums);
    for (; slot < slots; slot += colours) {
        unsigned brightest = 0;
        for (int colour = 0; colour < colours; colour++) {
            unsigned level = level_at(levels, level_bytes, slot + colour);
            brightest = Py_MAX(brightest, level);
            if (!only_brightest)
                sums[colour] += level;
        }
        if (only_brightest)
            sums[0] += brightest;
    }
}

static bool has_whole_levels(const Py_buffer *frame, int level_bytes)
{
    return require((level_bytes == 1 || level_bytes == 2) && frame->len % level_bytes == 0,
                   "the frame must be whole levels of 1 or 2 bytes");
}

static bool append_sums(PyObject *list, const uint64_t *sums, int64_t count)
{
    for (int64_t n = 0; n < count; n++) {
        PyObject *sum = PyLong_FromUnsignedLongLong(sums[n]);
        int status = sum ? PyList_Append(list, sum) : -1;
        Py_XDECREF(sum);
        if (status < 0)
            return false;
    }
    return true;
}

static PyObject *add_up(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *frame_object, *runs_object;
    int level_bytes, only_brightest;
    if (!PyArg_ParseTuple(args, "OiOp", &frame_object, &level_bytes, &runs_object, &only_brightest))
        return NULL;
    Borrowed held = {0};
    Py_buffer *frame = borrow(&held, frame_object, READ, 1, "frame");
    Py_buffer *runs = borrow(&held, runs_object, READ, sizeof(int64_t), "runs");
    if (!(runs && has_whole_levels(frame, level_bytes)
          && require(runs->ndim == 2 && runs->shape[1] == 3, "a run has three numbers")))
        return give_back(&held, NULL);

    PyObject *list = PyList_New(0);
    int64_t slots = frame->len / level_bytes;
    for (Py_ssize_t number = 0; list && number < runs->shape[0]; number++) {
        const int64_t *run = (const int64_t *)runs->buf + 3 * number;
        int64_t first = run[0], pixels = run[1], colours = run[2];
        uint64_t sums[MOST_COLOURS] = {0};
        bool fits = require(colours >= 1 && colours <= MOST_COLOURS && within(0, pixels, slots)
                                && within(first, pixels * colours, slots),
                            "a run leaves the frame");
        if (fits && pixels)
            add_run((const uint8_t *)frame->buf + first * level_bytes, level_bytes,
                    pixels * colours, (int)colours, only_brightest, sums);
        if (!fits || !append_sums(list, sums, only_brightest ? 1 : colours))
            Py_CLEAR(list);
    }
    return give_back(&held, list);
}

static void dim_run(const uint8_t *restrict levels, int level_bytes, Py_ssize_t slots,
                    uint16_t factor, uint8_t *restrict out)
{
    if (level_bytes == 1) {
        for (Py_ssize_t n = 0; n < slots; n++) /* vectorised */
            out[n] = (uint8_t)((uint32_t)levels[n] * factor >> 16);
        return;
    }
    for (Py_ssize_t n = 0; n < slots; n++) { /* vectorised */
        uint32_t level = level_at(levels, 2, n) * factor >> 16;
        out[2 * n] = (uint8_t)(level >> 8);
        out[2 * n + 1] = (uint8_t)level;
    }
}

static PyObject *dim(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *misfit = "the runs must fill the frame, and no factor may brighten";
    PyObject *frame_object, *runs;
    int level_bytes;
    if (!PyArg_ParseTuple(args, "OiO!", &frame_object, &level_bytes, &PyList_Type, &runs))
        return NULL;
    Borrowed held = {0};
    Py_buffer *frame = borrow(&held, frame_object, READ, 1, "frame");
    if (!(frame && has_whole_levels(frame, level_bytes)))
        return give_back(&held, NULL);

    PyObject *result = PyBytes_FromStringAndSize(NULL, frame->len);
    Py_ssize_t done = 0, slots, factor;
    for (Py_ssize_t number = 0; result && number < PyList_Size(runs); number++) {
        PyObject *run = PySequence_GetItem(runs, number);
        bool fits = run && PyArg_Parse(run, "(nn)", &slots, &factor)
                    && require(within(done, slots, frame->len / level_bytes) && factor >= 0
                                   && factor <= WHOLE,
                               misfit);
        Py_XDECREF(run);
        if (!fits) {
            Py_CLEAR(result);
        } else if (slots) {
            const uint8_t *levels = (const uint8_t *)frame->buf + done * level_bytes;
            uint8_t *out = (uint8_t *)PyBytes_AsString(result) + done * level_bytes;
            if (factor == WHOLE)
                memcpy(out, levels, (size_t)(slots * level_bytes));
            else
                dim_run(levels, level_bytes, slots, (uint16_t)factor, out);
            done += slots;
        }
    }
    if (result && !require(done * level_bytes == frame->len, misfit))
        Py_CLEAR(result);
    return give_back(&held, result);
}

static PyMethodDef functions[] = {
    {"add_up", add_up, METH_VARARGS, NULL},
    {"dim", dim, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

int add_power(PyObject *module)
{
    return PyModule_AddFunctions(module, functions);
}
