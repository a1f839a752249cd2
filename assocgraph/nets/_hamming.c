/* Hamming distances from a query to every stored code. hamming.py holds the contract. */
#include "_kernel.h"

enum { TILE = 256 };

typedef struct {
    const uint64_t *columns, *query, *known;
    Py_ssize_t words, stride, count, keep;
    int64_t base, *best, *histogram;
} Hamming;

/* Two words of every row, and of the query. Taking them in pairs halves the passes over a tile. */
typedef struct {
    const uint64_t *a, *b;
    uint64_t query_a, query_b, known_a, known_b;
} Pair;

INLINE Pair pair_at(const Hamming *job, Py_ssize_t word, Py_ssize_t start) {
    const Py_ssize_t next = word + 1 < job->words ? word + 1 : word;
    const uint64_t *rows = job->columns + start;
    const Pair pair = {rows + word * job->stride, rows + next * job->stride, job->query[word],
                       job->query[next], job->known[word], next > word ? job->known[next] : 0};
    return pair;
}

INLINE uint64_t distance(Pair p, Py_ssize_t i) {
    return POPCOUNT((p.a[i] ^ p.query_a) & p.known_a) + POPCOUNT((p.b[i] ^ p.query_b) & p.known_b);
}

INLINE void measure(const Hamming *job, Py_ssize_t start, Py_ssize_t size, uint64_t *tile) {
    for (Py_ssize_t i = 0; i < size; i++) tile[i] = 0;
    for (Py_ssize_t word = 0; word < job->words; word += 2) {
        const Pair pair = pair_at(job, word, start);
        if (pair.known_a | pair.known_b)
            for (Py_ssize_t i = 0; i < size; i++) tile[i] += distance(pair, i);
    }
}

/* best holds base + (distance << 32 | row), ascending. With a histogram, distances are counted. */
INLINE void hamming(const Hamming *job) {
    uint64_t tile[TILE];
    int64_t *best = job->best;
    const Py_ssize_t last = job->keep - 1;
    for (Py_ssize_t start = 0; start < job->count; start += TILE) {
        const Py_ssize_t size = job->count - start < TILE ? job->count - start : TILE;
        if (job->histogram) {
            measure(job, start, size, tile);
            for (Py_ssize_t i = 0; i < size; i++) job->histogram[tile[i]]++;
            continue;
        }
        const int64_t room = best[last] - job->base - start;
        if (room <= 0) return; /* not even a row at distance 0 would get in */
        const uint64_t too_far = (uint64_t)((room - 1) >> 32) + 1;
        uint64_t closer = 0; /* its top bit is set by any distance below too_far */
        if (job->words == 1 || job->words == 2) { /* serial labels: most tiles need no store */
            const Pair pair = pair_at(job, 0, start);
            for (Py_ssize_t i = 0; i < size; i++) closer |= distance(pair, i) - too_far;
            if (!(closer >> 63)) continue;
        }
        measure(job, start, size, tile);
        for (Py_ssize_t i = 0; i < size; i++) closer |= tile[i] - too_far;
        if (!(closer >> 63)) continue;
        for (Py_ssize_t i = 0; i < size; i++) {
            const int64_t entry = job->base + (int64_t)(tile[i] << 32) + start + i;
            if (entry >= best[last]) continue;
            Py_ssize_t at = last;
            for (; at > 0 && best[at - 1] > entry; at--) best[at] = best[at - 1];
            best[at] = entry;
        }
    }
}

VARIANTS(hamming, Hamming)

static PyObject *py_hamming(PyObject *module, PyObject *args) {
    Py_buffer b[4]; /* columns, query, known, out */
    Py_ssize_t count;
    int counting;
    long long base = 0;
    if (!PyArg_ParseTuple(args, "y*ny*y*w*p|L", b, &count, b + 1, b + 2, b + 3, &counting, &base))
        return NULL;
    const Py_ssize_t words = b[1].len / 8, keep = b[3].len / 8;
    const Py_ssize_t stride = words ? b[0].len / 8 / words : count;
    const int fits = b[2].len == b[1].len && count <= stride && keep > (counting ? words * 64 : 0);
    if (fits) {
        const Hamming job = {b[0].buf, b[1].buf, b[2].buf, words, stride, count, keep,
                             base, b[3].buf, counting ? b[3].buf : NULL};
        Py_BEGIN_ALLOW_THREADS
        pick_hamming()(&job);
        Py_END_ALLOW_THREADS
    }
    return finish(fits, b, 4);
}

static PyMethodDef methods[] = {
    {"hamming", py_hamming, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_hamming", NULL, 0, methods};

PyMODINIT_FUNC PyInit__hamming(void) { return PyModule_Create(&definition); }
