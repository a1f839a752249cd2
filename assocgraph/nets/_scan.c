/* The two inner loops of identification. scan.py holds their numpy twins and their contract. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <stdint.h>

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define POPCOUNT(x) ((uint64_t)__builtin_popcountll(x))
#else
#define INLINE static __inline
INLINE uint64_t POPCOUNT(uint64_t x) {
    x -= (x >> 1) & 0x5555555555555555;
    x = (x & 0x3333333333333333) + ((x >> 2) & 0x3333333333333333);
    return (((x + (x >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101) >> 56;
}
#endif

enum { TILE = 256 };

typedef struct {
    const uint64_t *columns, *query, *known;
    Py_ssize_t words, stride, count, keep;
    int64_t *best, *histogram;
} Hamming;

/* best holds distance << 32 | row, ascending. With a histogram, distances are counted instead. */
INLINE void hamming(const Hamming *job) {
    uint64_t tile[TILE];
    for (Py_ssize_t start = 0; start < job->count; start += TILE) {
        const Py_ssize_t size = job->count - start < TILE ? job->count - start : TILE;
        for (Py_ssize_t i = 0; i < TILE; i++) tile[i] = 0;
        for (Py_ssize_t word = 0; word < job->words; word++) {
            const uint64_t *column = job->columns + word * job->stride + start;
            const uint64_t query = job->query[word], known = job->known[word];
            if (!known) continue;
            for (Py_ssize_t i = 0; i < size; i++) tile[i] += POPCOUNT((column[i] ^ query) & known);
        }
        if (job->histogram) {
            for (Py_ssize_t i = 0; i < size; i++) job->histogram[tile[i]]++;
            continue;
        }
        int64_t *best = job->best;
        const Py_ssize_t last = job->keep - 1;
        const uint64_t worst = (uint64_t)(best[last] >> 32);
        uint64_t closer = 0;
        for (Py_ssize_t i = 0; i < size; i++) closer |= tile[i] - worst;
        if (!(closer >> 63)) continue;
        for (Py_ssize_t i = 0; i < size; i++) {
            const int64_t entry = (int64_t)(tile[i] << 32) | (start + i);
            if (entry >= best[last]) continue;
            Py_ssize_t at = last;
            for (; at > 0 && best[at - 1] > entry; at--) best[at] = best[at - 1];
            best[at] = entry;
        }
    }
}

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

/* One copy of each loop for each instruction set; the module picks a pair when it is loaded. */
#define VARIANT(name, attributes) \
    attributes static void hamming_##name(const Hamming *job) { hamming(job); } \
    attributes static void moments_##name(const Moments *job) { moments(job); }

VARIANT(plain, )
#if defined(__GNUC__) && defined(__x86_64__)
#define X86
VARIANT(avx2, __attribute__((target("avx2,popcnt"))))
VARIANT(avx512, __attribute__((target("avx512f,avx512bw,avx512vl,avx512vnni,avx512vpopcntdq"))))
#endif

static void (*run_hamming)(const Hamming *) = hamming_plain;
static void (*run_moments)(const Moments *) = moments_plain;

static PyObject *finish(int fits, Py_buffer *buffers, int count) {
    for (int i = 0; i < count; i++) PyBuffer_Release(buffers + i);
    if (fits) Py_RETURN_NONE;
    PyErr_SetString(PyExc_ValueError, "the arrays' sizes do not fit each other");
    return NULL;
}

static PyObject *py_hamming(PyObject *module, PyObject *args) {
    Py_buffer b[4]; /* columns, query, known, out */
    Py_ssize_t count;
    int counting;
    if (!PyArg_ParseTuple(args, "y*ny*y*w*p", b, &count, b + 1, b + 2, b + 3, &counting)) return NULL;
    const Py_ssize_t words = b[1].len / 8, keep = b[3].len / 8;
    const Py_ssize_t stride = words ? b[0].len / 8 / words : count;
    const int fits = b[2].len == b[1].len && count <= stride && keep > (counting ? words * 64 : 0);
    if (fits) {
        const Hamming job = {b[0].buf, b[1].buf, b[2].buf, words, stride, count, keep,
                             b[3].buf, counting ? b[3].buf : NULL};
        Py_BEGIN_ALLOW_THREADS
        run_hamming(&job);
        Py_END_ALLOW_THREADS
    }
    return finish(fits, b, 4);
}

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
        run_moments(&job);
        Py_END_ALLOW_THREADS
    }
    return finish(fits, b, 4);
}

static PyMethodDef methods[] = {
    {"hamming", py_hamming, METH_VARARGS, NULL},
    {"moments", py_moments, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_scan", NULL, 0, methods};

PyMODINIT_FUNC PyInit__scan(void) {
#ifdef X86
    if (__builtin_cpu_supports("avx512vpopcntdq") && __builtin_cpu_supports("avx512vnni") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        run_hamming = hamming_avx512, run_moments = moments_avx512;
    else if (__builtin_cpu_supports("avx2"))
        run_hamming = hamming_avx2, run_moments = moments_avx2;
#endif
    return PyModule_Create(&definition);
}
