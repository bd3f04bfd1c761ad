/* drain.py in C, and the read of a socket that fills its batch.
 *
 * A datagram's bytes are only ever compared, copied, or used as the column of a table with 256
 * columns. Every other index comes from a table, and is checked each time that it is read. The GIL
 * is kept: nothing here waits, and getting it back from a writer would.
 */
#include "kernels.h"

enum { UNKNOWN = -1, IGNORED = -2, NUMBERS = 256, LONGEST_HEADER = 256 };

typedef struct {
    int64_t group, route, row, place, length, spill;
} Entry;

typedef struct {
    uint8_t *rows, *waiting;
    uint32_t *lengths;
    double *times;
    int64_t *slots;
    int8_t *verdicts;
    Py_ssize_t size, width;
} Batch;

typedef struct {
    PyObject *slots;
    const uint8_t *keys;
    const Entry *entries;
    Py_ssize_t size, width, number_at, length_at;
} Headers;

typedef struct {
    uint8_t *pending, *numbers;
    int16_t *last_numbers;
    double *heard;
    int64_t *arrived_in;
    const int64_t *places;
    Py_ssize_t size, bytes;
} Streams;

typedef struct {
    Py_ssize_t *rows;
    uint8_t *numbers;
    double *times;
    Py_ssize_t size;
} Log;

typedef struct {
    const int8_t *verdicts;
    Py_ssize_t size, previous;
} Numbering;

typedef struct {
    long long frame, furthest;
    int is_ordered, is_numbered;
    double quiet_s;
} Limits;

static bool is_tuple(PyObject *object)
{
    return require(PyTuple_Check(object), "a table must be a tuple");
}

/* The items of a buffer that must have exactly `size`, or NULL with an exception set. */
static void *column(Borrowed *held, PyObject *object, int access, Py_ssize_t item_bytes,
                    Py_ssize_t size, const char *name)
{
    Py_buffer *view = borrow(held, object, access, item_bytes, name);
    return view && require(items(view) == size, "the columns differ in length") ? view->buf : NULL;
}

static bool borrow_batch(Borrowed *held, PyObject *tuple, Batch *batch)
{
    PyObject *o[6];
    if (!is_tuple(tuple) || !PyArg_ParseTuple(tuple, "OOOOOO", o, o + 1, o + 2, o + 3, o + 4, o + 5))
        return false;
    Py_buffer *rows = borrow(held, o[0], WRITE, 1, "rows");
    if (!rows || !require(rows->ndim == 2, "rows must have two dimensions"))
        return false;
    batch->rows = rows->buf, batch->size = rows->shape[0], batch->width = rows->shape[1];
    batch->lengths = column(held, o[1], WRITE, 4, batch->size, "lengths");
    batch->times = column(held, o[2], WRITE, 8, batch->size, "times");
    batch->slots = column(held, o[3], WRITE, 8, batch->size, "slots");
    batch->waiting = column(held, o[4], WRITE, 1, batch->size, "waiting");
    batch->verdicts = column(held, o[5], WRITE, 1, batch->size, "verdicts");
    return !PyErr_Occurred();
}

static bool borrow_headers(Borrowed *held, PyObject *tuple, const Batch *batch, Headers *headers)
{
    PyObject *o[2];
    if (!is_tuple(tuple)
        || !PyArg_ParseTuple(tuple, "O!OOnn", &PyDict_Type, &headers->slots, o, o + 1,
                             &headers->number_at, &headers->length_at))
        return false;
    Py_buffer *keys = borrow(held, o[0], READ, 1, "keys");
    Py_buffer *entries = borrow(held, o[1], READ, 8, "entries");
    if (!entries || !require(keys->ndim == 2, "keys must have two dimensions"))
        return false;
    headers->keys = keys->buf, headers->size = keys->shape[0], headers->width = keys->shape[1];
    headers->entries = entries->buf;
    return require(entries->len / (Py_ssize_t)sizeof(Entry) == headers->size,
                   "each key needs one entry")
           && require(headers->width <= LONGEST_HEADER && headers->width <= batch->width,
                      "the headers are too long")
           && require(within(headers->number_at, 1, headers->width)
                          && within(headers->length_at, 4, headers->width),
                      "the number and the length must lie in the header");
}

static bool borrow_streams(Borrowed *held, PyObject *tuple, Streams *streams)
{
    PyObject *o[6];
    if (!is_tuple(tuple) || !PyArg_ParseTuple(tuple, "OOOOOO", o, o + 1, o + 2, o + 3, o + 4, o + 5))
        return false;
    Py_buffer *pending = borrow(held, o[0], WRITE, 1, "pending");
    Py_buffer *last_numbers = borrow(held, o[1], WRITE, 2, "last_numbers");
    if (!last_numbers)
        return false;
    streams->pending = pending->buf, streams->bytes = pending->len;
    streams->last_numbers = last_numbers->buf, streams->size = items(last_numbers);
    streams->numbers = column(held, o[2], WRITE, 1, streams->size, "numbers");
    streams->heard = column(held, o[3], WRITE, 8, streams->size, "heard");
    streams->arrived_in = column(held, o[4], WRITE, 8, streams->size, "arrived_in");
    streams->places = column(held, o[5], READ, 8, streams->size, "places");
    return !PyErr_Occurred();
}

static bool borrow_numbering(Borrowed *held, PyObject *tuple, Numbering *numbering)
{
    PyObject *table;
    if (!is_tuple(tuple) || !PyArg_ParseTuple(tuple, "On", &table, &numbering->previous))
        return false;
    Py_buffer *verdicts = borrow(held, table, READ, 1, "verdicts");
    if (verdicts)
        numbering->verdicts = verdicts->buf, numbering->size = verdicts->len / NUMBERS;
    return verdicts;
}

static bool borrow_log(Borrowed *held, PyObject *tuple, Log *log)
{
    PyObject *o[3];
    if (!is_tuple(tuple) || !PyArg_ParseTuple(tuple, "OOO", o, o + 1, o + 2))
        return false;
    Py_buffer *rows = borrow(held, o[0], WRITE, sizeof(Py_ssize_t), "the log's rows");
    if (!rows)
        return false;
    log->rows = rows->buf, log->size = items(rows);
    log->numbers = column(held, o[1], WRITE, 1, log->size, "the log's numbers");
    log->times = column(held, o[2], WRITE, 8, log->size, "the log's times");
    return !PyErr_Occurred();
}

/* UNKNOWN with an exception set, on an error. */
static int64_t slot_of(const Headers *headers, const uint8_t *key)
{
    PyObject *bytes = PyBytes_FromStringAndSize((const char *)key, headers->width);
    PyObject *found = bytes ? PyDict_GetItemWithError(headers->slots, bytes) : NULL;
    int64_t slot = found ? PyLong_AsLongLong(found) : UNKNOWN;
    Py_XDECREF(bytes);
    return slot;
}

static PyObject *find_slots(const Batch *batch, const Headers *headers, Py_ssize_t count)
{
    uint8_t key[LONGEST_HEADER];
    size_t width = (size_t)headers->width;
    Py_ssize_t ignored = 0;
    int64_t guess = 0;
    for (Py_ssize_t at = 0; at < count; at++) {
        memcpy(key, batch->rows + at * batch->width, width);
        key[headers->number_at] = 0;
        memcpy(key + headers->length_at, batch->lengths + at, 4);
        int64_t slot = guess;
        /* Comparing with the likeliest header is a tenth of the cost of hashing. */
        if (guess >= headers->size || memcmp(key, headers->keys + guess * headers->width, width)) {
            slot = slot_of(headers, key);
            if (PyErr_Occurred() || !require(slot >= IGNORED && slot < headers->size, "no such slot"))
                return NULL;
        }
        guess = slot < 0 ? guess : slot + 1;
        batch->slots[at] = slot;
        batch->waiting[at] = slot != IGNORED;
        ignored += slot == IGNORED;
    }
    return PyLong_FromSsize_t(ignored);
}

static PyObject *look_up(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *o[2];
    Py_ssize_t count;
    Borrowed held = {0};
    Batch batch;
    Headers headers;
    bool is_sound = PyArg_ParseTuple(arguments, "OOn", o, o + 1, &count)
                    && borrow_batch(&held, o[0], &batch)
                    && borrow_headers(&held, o[1], &batch, &headers)
                    && require(within(0, count, batch.size), "the count is not within the batch");
    return give_back(&held, is_sound ? find_slots(&batch, &headers, count) : NULL);
}

static bool has_levels(const uint8_t *bytes, int64_t count)
{
    uint8_t any = 0;
    for (int64_t at = 0; at < count; at++)
        any |= bytes[at];
    return any;
}

static bool fits(const Entry *entry, const Streams *streams, Py_ssize_t room)
{
    return within(entry->row, 1, streams->size)
           && within(entry->place, entry->length, streams->bytes)
           && within(entry->length, entry->spill, room);
}

static PyObject *take_run(const Batch *batch, const Headers *headers, Py_ssize_t first,
                          Py_ssize_t count, const Streams *streams, Numbering numbering,
                          Limits limits, const Log *log, Py_ssize_t logged)
{
    Py_ssize_t taken = 0, last = -1, spilled = -1;
    bool has_missed = false;
    Entry leader = {0};
    uint8_t first_number = 0;
    for (Py_ssize_t at = first; at < count && logged + taken < log->size; at++) {
        if (!batch->waiting[at]) {
            if (at == first)
                break;
            continue;
        }
        int64_t slot = batch->slots[at];
        if (slot < 0)
            break;
        if (!require(slot < headers->size, "no such slot"))
            return NULL;
        const Entry entry = headers->entries[slot];
        const uint8_t *datagram = batch->rows + at * batch->width;
        const uint8_t number = datagram[headers->number_at];
        const double time = batch->times[at];
        if (at == first)
            leader = entry, first_number = number;
        if (entry.group != leader.group)
            continue;
        if (!require(fits(&entry, streams, batch->width - headers->width), "an entry does not fit"))
            return NULL;
        Py_ssize_t before
            = numbering.previous < 0 ? streams->last_numbers[entry.row] : numbering.previous;
        if (!require(within(before, 1, numbering.size), "a last number has no verdicts"))
            return NULL;
        const int8_t verdict = numbering.verdicts[before * NUMBERS + number];
        if (verdict < 0 || entry.route != leader.route
            || streams->arrived_in[entry.row] == limits.frame
            || (limits.is_ordered && streams->places[entry.row] <= limits.furthest)
            || (limits.is_numbered && number != first_number)
            || (taken && time - batch->times[last] >= limits.quiet_s))
            break;

        const uint8_t *levels = datagram + headers->width;
        memmove(streams->pending + entry.place, levels, (size_t)entry.length);
        if (has_levels(levels + entry.length, entry.spill))
            spilled = (Py_ssize_t)entry.row;
        streams->last_numbers[entry.row] = streams->numbers[entry.row] = number;
        streams->heard[entry.row] = time;
        streams->arrived_in[entry.row] = limits.frame;
        limits.furthest = streams->places[entry.row];
        if (numbering.previous >= 0)
            numbering.previous = number;
        log->rows[logged + taken] = (Py_ssize_t)entry.row;
        log->numbers[logged + taken] = number;
        log->times[logged + taken] = time;
        batch->verdicts[taken++] = verdict;
        batch->waiting[at] = 0;
        has_missed |= verdict > 0;
        last = at;
    }
    return Py_BuildValue("nnOn", taken, last, has_missed ? Py_True : Py_False, spilled);
}

static PyObject *copy_run(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *o[5];
    Py_ssize_t first, count, logged;
    Borrowed held = {0}, more = {0};
    Batch batch;
    Headers headers;
    Streams streams;
    Numbering numbering;
    Limits limits;
    Log log;
    bool is_sound
        = PyArg_ParseTuple(arguments, "OOnnOO(LpLpd)On", o, o + 1, &first, &count, o + 2, o + 3,
                           &limits.frame, &limits.is_ordered, &limits.furthest,
                           &limits.is_numbered, &limits.quiet_s, o + 4, &logged)
          && borrow_batch(&held, o[0], &batch) && borrow_headers(&held, o[1], &batch, &headers)
          && borrow_streams(&more, o[2], &streams) && borrow_numbering(&more, o[3], &numbering)
          && borrow_log(&more, o[4], &log)
          && require(within(0, count, batch.size) && within(0, first, count),
                     "the run is not within the batch")
          && require(within(0, logged, log.size), "the log is shorter than that");
    PyObject *run = is_sound ? take_run(&batch, &headers, first, count, &streams, numbering, limits,
                                        &log, logged)
                             : NULL;
    return give_back(&held, give_back(&more, run));
}

#ifdef __linux__
#include <sys/socket.h>
#include <time.h>

/* For each system call. Setting more up would cost a small show more than further calls cost a
 * large one. */
enum { AT_ONCE = 32 };

typedef struct {
    _Alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct timespec))];
} Stamp;

/* One with no stamp is dated at the start of the clock, which its reader then finds unfit. */
static double time_of(struct msghdr *message, double difference)
{
    struct cmsghdr *control = CMSG_FIRSTHDR(message);
    struct timespec stamp = {0};
    if (control && control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_TIMESTAMPNS
        && control->cmsg_len == CMSG_LEN(sizeof stamp))
        memcpy(&stamp, CMSG_DATA(control), sizeof stamp);
    /* Unsigned, a 32-bit system's seconds last until 2106. */
    return (double)(unsigned long)stamp.tv_sec - difference + (double)stamp.tv_nsec * 1e-9;
}

static Py_ssize_t receive(int descriptor, const Batch *batch, Py_ssize_t sender_bytes,
                          Py_ssize_t longest, double difference)
{
    struct mmsghdr messages[AT_ONCE];
    struct iovec parts[AT_ONCE];
    Stamp stamps[AT_ONCE];
    Py_ssize_t count = 0;
    for (int got = AT_ONCE; got == AT_ONCE && count < batch->size;) {
        int wanted = batch->size - count < AT_ONCE ? (int)(batch->size - count) : AT_ONCE;
        for (int n = 0; n < wanted; n++) {
            uint8_t *row = batch->rows + (count + n) * batch->width;
            parts[n] = (struct iovec){.iov_base = row + sender_bytes, .iov_len = (size_t)longest};
            messages[n].msg_hdr = (struct msghdr){
                .msg_name = row,
                .msg_namelen = (socklen_t)sender_bytes,
                .msg_iov = parts + n,
                .msg_iovlen = 1,
                .msg_control = stamps[n].bytes,
                .msg_controllen = sizeof stamps[n].bytes,
            };
        }
        /* Every error means the same here: nothing to take just now. */
        got = recvmmsg(descriptor, messages, (unsigned)wanted, MSG_DONTWAIT, NULL);
        for (int n = 0; n < got; n++, count++) {
            batch->lengths[count] = messages[n].msg_len;
            batch->times[count] = time_of(&messages[n].msg_hdr, difference);
        }
    }
    return count;
}

/* read_datagrams(descriptor, batch, sender_bytes, longest, difference) returns the rows filled.
 * Each gets its sender's address, the datagram up to `longest`, and its stamp less `difference`. */
static PyObject *read_datagrams(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    int descriptor;
    PyObject *tuple;
    Py_ssize_t sender_bytes, longest;
    double difference;
    Borrowed held = {0};
    Batch batch;
    if (!PyArg_ParseTuple(arguments, "iOnnd", &descriptor, &tuple, &sender_bytes, &longest,
                          &difference)
        || !borrow_batch(&held, tuple, &batch)
        || !require(within(sender_bytes, longest, batch.width), "the rows are too short"))
        return give_back(&held, NULL);
    Py_ssize_t count = receive(descriptor, &batch, sender_bytes, longest, difference);
    return give_back(&held, PyLong_FromSsize_t(count));
}
#endif

static PyMethodDef functions[] = {
    {"look_up", look_up, METH_VARARGS, NULL},
    {"copy_run", copy_run, METH_VARARGS, NULL},
#ifdef __linux__
    {"read_datagrams", read_datagrams, METH_VARARGS, NULL},
#endif
    {NULL, NULL, 0, NULL},
};

int add_drain(PyObject *module)
{
    /* A call costs about as much as two datagrams that are taken singly. */
    return PyModule_AddIntConstant(module, "SHORTEST_RUN", 3) < 0
               ? -1
               : PyModule_AddFunctions(module, functions);
}
