/* Products and sums of cues with every stored picture. moments.py holds the contract. */
#include "_kernel.h"

typedef struct {
    const uint8_t *rows, *cues, *known;
    Py_ssize_t count, width, batch;
    int32_t *out;
} Moments;

/* Each row meets every cue while it is in the cache. Sums fit 31 bits up to 33,025 pixels. */
INLINE void moments(const Moments *job) {
    const Py_ssize_t width = job->width, count = job->count;
    for (Py_ssize_t row = 0; row < count; row++) {
        const uint8_t *pixels = job->rows + row * width;
        for (Py_ssize_t each = 0; each < job->batch; each++) {
            const int8_t *cue = (const int8_t *)job->cues + each * width;
            int32_t product = 0;
            if (!job->known) {
                for (Py_ssize_t i = 0; i < width; i++) product += pixels[i] * cue[i];
                job->out[each * count + row] = product;
                continue;
            }
            const int8_t *known = (const int8_t *)job->known + each * width;
            int32_t sum = 0, square = 0;
            for (Py_ssize_t i = 0; i < width; i++) {
                const uint8_t pixel = pixels[i] & known[i];
                product += pixel * cue[i];
                sum += pixel;
                square += pixel * (int8_t)(pixel ^ 128);
            }
            int32_t *out = job->out + each * 3 * count + row;
            out[0] = product, out[count] = sum, out[2 * count] = square + 128 * sum;
        }
    }
}

VARIANTS(moments, Moments)

static PyObject *py_moments(PyObject *module, PyObject *args) {
    Py_buffer b[4]; /* rows, cues, known (may be empty), out */
    Py_ssize_t width;
    if (!PyArg_ParseTuple(args, "y*ny*y*w*", b, &width, b + 1, b + 2, b + 3)) return NULL;
    int fits = 0 < width && width <= 33025 && (!b[2].len || b[2].len == b[1].len);
    const Py_ssize_t count = fits ? b[0].len / width : 0, batch = fits ? b[1].len / width : 0;
    fits = fits && b[3].len == 4 * count * batch * (b[2].len ? 3 : 1);
    if (fits) {
        const Moments job = {b[0].buf, b[1].buf, b[2].len ? b[2].buf : NULL,
                             count, width, batch, b[3].buf};
        Py_BEGIN_ALLOW_THREADS
        pick_moments()(&job);
        Py_END_ALLOW_THREADS
    }
    return finish(fits, b, 4);
}

static PyMethodDef methods[] = {
    {"moments", py_moments, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_moments", NULL, 0, methods};

PyMODINIT_FUNC PyInit__moments(void) { return PyModule_Create(&definition); }
