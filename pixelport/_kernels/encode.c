/* SPI symbols and the DPI transpose. encode.py says what each takes and does. */
#include "kernels.h"

/* Inlined with a constant `length`, each copy is a move or two and not a call. */
static inline void spell_rows(const uint8_t *restrict data, Py_ssize_t count,
                              const uint8_t *restrict table, size_t length, uint8_t *restrict out)
{
    for (Py_ssize_t n = 0; n < count; n++, out += length)
        memcpy(out, table + data[n] * length, length);
}

static PyObject *spell(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *data_object, *table_object, *out_object;
    if (!PyArg_ParseTuple(args, "OOO", &data_object, &table_object, &out_object))
        return NULL;
    Borrowed held = {0};
    Py_buffer *data = borrow(&held, data_object, READ, 1, "data");
    Py_buffer *table = borrow(&held, table_object, READ, 1, "table");
    Py_buffer *out = borrow(&held, out_object, WRITE, 1, "out");
    if (!(out && require(table->ndim == 2 && table->shape[0] == 256, "the table must have 256 rows")
          && require(out->ndim == 2 && out->shape[0] == data->len
                         && out->shape[1] == table->shape[1],
                     "out must have one of the table's rows for each byte")
          && require(apart(out, data) && apart(out, table), "out must be a buffer of its own")))
        return give_back(&held, NULL);

    size_t length = (size_t)table->shape[1];
    PyThreadState *released = release_gil_for(out->len);
    switch (length) {
    case 0: break;
    case 3: spell_rows(data->buf, data->len, table->buf, 3, out->buf); break;
    case 4: spell_rows(data->buf, data->len, table->buf, 4, out->buf); break;
    case 5: spell_rows(data->buf, data->len, table->buf, 5, out->buf); break;
    case 6: spell_rows(data->buf, data->len, table->buf, 6, out->buf); break;
    case 7: spell_rows(data->buf, data->len, table->buf, 7, out->buf); break;
    case 8: spell_rows(data->buf, data->len, table->buf, 8, out->buf); break;
    default: spell_rows(data->buf, data->len, table->buf, length, out->buf);
    }
    retake_gil(released);
    return give_back(&held, Py_NewRef(Py_None));
}

#define LINES 24
/* Bytes of each line that are transposed at once. The block and its words stay in the L1 cache. */
#define BLOCK 64

static inline void swap_bits(uint8_t *restrict upper, uint8_t *restrict lower, int distance,
                             uint8_t mask)
{
    for (int n = 0; n < BLOCK; n++) { /* vectorised */
        uint8_t moved = (uint8_t)(((upper[n] >> distance) ^ lower[n]) & mask);
        lower[n] ^= moved;
        upper[n] ^= (uint8_t)(moved << distance);
    }
}

/* Afterwards words[b][n] holds bit b of byte n of every line. */
static void transpose_block(uint8_t block[LINES][BLOCK], uint32_t words[8][BLOCK])
{
    for (int line = 0; line < LINES; line++)
        if (!(line & 4))
            swap_bits(block[line], block[line + 4], 4, 0x0F);
    for (int line = 0; line < LINES; line++)
        if (!(line & 2))
            swap_bits(block[line], block[line + 2], 2, 0x33);
    for (int line = 0; line < LINES; line += 2)
        swap_bits(block[line], block[line + 1], 1, 0x55);
    for (int bit = 0; bit < 8; bit++)
        for (int n = 0; n < BLOCK; n++) /* vectorised */
            words[bit][n] = (uint32_t)(block[bit][n] | block[8 + bit][n] << 8
                                       | block[16 + bit][n] << 16);
}

/* Sets `run` pixels of each of `count` bits. Bit number `at` of the block is the first. */
static void draw_bits(uint32_t words[8][BLOCK], size_t at, size_t count,
                      uint32_t *restrict pixel, size_t bit_pixels, size_t run)
{
    for (size_t bit = at; bit < at + count; bit++, pixel += bit_pixels) {
        uint32_t word = words[7 - bit % 8][bit / 8], four[4] = {word, word, word, word};
        if (run < 4) {
            for (size_t n = 0; n < run; n++)
                pixel[n] = word;
            continue;
        }
        /* A vector at a time. The last overlaps the one before, so that no tail is left. */
        for (size_t n = 0; n + 4 < run; n += 4)
            memcpy(pixel + n, four, sizeof four);
        memcpy(pixel + run - 4, four, sizeof four);
    }
}

static void draw(const Py_buffer *levels, const Py_buffer *picture, size_t bit_pixels, size_t first,
                 size_t run)
{
    uint8_t block[LINES][BLOCK] = {{0}};
    uint32_t words[8][BLOCK];
    size_t width = (size_t)levels->shape[1], bits_a_row = (size_t)picture->shape[1] / bit_pixels;
    size_t column = 0, at = 8 * BLOCK;
    for (Py_ssize_t row = 0; row < picture->shape[0]; row++) {
        uint32_t *pixels = (uint32_t *)((char *)picture->buf + row * picture->strides[0]);
        for (size_t done = 0, count; done < bits_a_row; done += count, at += count) {
            if (at == 8 * BLOCK) {
                size_t bytes = Py_MIN(width - column, BLOCK);
                for (size_t line = 0; line < LINES; line++)
                    memcpy(block[line], (uint8_t *)levels->buf + line * width + column, bytes);
                transpose_block(block, words);
                column += bytes;
                at = 0;
            }
            count = Py_MIN(bits_a_row - done, 8 * BLOCK - at);
            draw_bits(words, at, count, pixels + done * bit_pixels + first, bit_pixels, run);
        }
    }
}

static PyObject *transpose(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *levels_object, *picture_object;
    Py_ssize_t bit_pixels, first, end;
    if (!PyArg_ParseTuple(args, "OOnnn", &levels_object, &picture_object, &bit_pixels, &first, &end))
        return NULL;
    Borrowed held = {0};
    Py_buffer *levels = borrow(&held, levels_object, READ, 1, "levels");
    Py_buffer *picture = borrow(&held, picture_object, PyBUF_STRIDED, 4, "picture");
    if (!(picture
          && require(picture->ndim == 2 && picture->strides[1] == 4 && picture->strides[0] % 4 == 0,
                     "the picture must be rows of adjacent pixels")
          && require(0 <= first && first <= end && end <= bit_pixels && bit_pixels > 0
                         && picture->shape[1] % bit_pixels == 0,
                     "the pixels must lie within a bit, and the bits must fill a row")
          && require(levels->ndim == 2 && levels->shape[0] == LINES && levels->shape[1] % 8 == 0
                         && items(picture) / bit_pixels <= levels->shape[1] * 8,
                     "the levels must be 24 rows of whole words that fill the picture")))
        return give_back(&held, NULL);

    PyThreadState *released = release_gil_for(picture->len);
    if (picture->len)
        draw(levels, picture, (size_t)bit_pixels, (size_t)first, (size_t)(end - first));
    retake_gil(released);
    return give_back(&held, Py_NewRef(Py_None));
}

static PyMethodDef functions[] = {
    {"spell", spell, METH_VARARGS, NULL},
    {"transpose", transpose, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

int add_encode(PyObject *module)
{
    return PyModule_AddFunctions(module, functions);
}
