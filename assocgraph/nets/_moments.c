/* The stored pictures that correlate best with each cue. moments.py holds the contract. */
#include "_kernel.h"

#define LINE 64    /* rows are padded to a multiple of this */
#define TILE 16    /* rows that meet every cue while they are in the cache */
#define SPAN 32768 /* pixels whose products fit 31 bits */

typedef struct {
    const uint8_t *rows;
    const int8_t *cues, *known; /* known is 0 or -1 for each pixel, or NULL */
    const int64_t *row_totals;  /* sum and sum of squares */
    const int64_t *cue_totals;  /* count, sum, first known line, and the line after the last */
    Py_ssize_t count, width, batch, keep;
    double *scores;
    int64_t *best;
} Scan;

/* One span of a tile and a cue. Processors multiply unsigned bytes by signed ones, so the sums
   are those of p * cue, -p and p * (p - 128). The last two are only needed under a mask. */
typedef struct {
    const uint8_t *rows[TILE];
    const int8_t *cue, *known;
    Py_ssize_t start, stop;
    int32_t product[TILE], minus_sum[TILE], square[TILE];
} Span;

INLINE void sum_plain(Span *span, const int masked) {
    const int8_t *cue = span->cue, *known = span->known;
    for (int r = 0; r < TILE; r++) {
        const uint8_t *row = span->rows[r];
        int32_t product = 0, minus_sum = 0, square = 0;
        for (Py_ssize_t i = span->start; i < span->stop; i++) {
            const int16_t pixel = masked ? row[i] & known[i] : row[i];
            product += pixel * (int16_t)cue[i];
            if (masked) minus_sum += pixel * (int16_t)known[i];
            if (masked) square += pixel * (int16_t)(pixel - 128);
        }
        span->product[r] = product, span->minus_sum[r] = minus_sum, span->square[r] = square;
    }
}

INLINE void offer(double score, int64_t row, double *scores, int64_t *best, Py_ssize_t keep) {
    Py_ssize_t at = keep - 1;
    if (!(score > scores[at])) return;
    for (; at && score > scores[at - 1]; at--) scores[at] = scores[at - 1], best[at] = best[at - 1];
    scores[at] = score, best[at] = row;
}

INLINE void scan_tiles(const Scan job, void (*sum_span)(Span *, int), const int masked) {
    Span span;
    for (Py_ssize_t first = 0; first < job.count; first += TILE) {
        const int used = (int)Py_MIN(TILE, job.count - first);
        int64_t sum[TILE], square[TILE], product[TILE];
        for (int r = 0; r < TILE; r++) {
            const Py_ssize_t row = first + (r < used ? r : 0);
            span.rows[r] = job.rows + row * job.width;
            sum[r] = job.row_totals[2 * row], square[r] = job.row_totals[2 * row + 1];
        }
#if defined(__GNUC__)
        /* Short rows read side by side defeat the processor's own prefetching. */
        if (job.width <= 4096 && first + 2 * TILE <= job.count)
            for (Py_ssize_t i = TILE * job.width; i < 2 * TILE * job.width; i += LINE)
                __builtin_prefetch(span.rows[0] + i);
#endif
        for (Py_ssize_t each = 0; each < job.batch; each++) {
            const int64_t *totals = job.cue_totals + 4 * each;
            const int64_t n = totals[0], cue_sum = totals[1];
            span.cue = job.cues + each * job.width;
            span.known = masked ? job.known + each * job.width : NULL;
            for (int r = 0; r < TILE; r++) {
                product[r] = 0;
                if (masked) sum[r] = square[r] = 0;
            }
            for (span.start = totals[2] * LINE; span.start < totals[3] * LINE; span.start += SPAN) {
                span.stop = Py_MIN(span.start + SPAN, totals[3] * LINE);
                sum_span(&span, masked);
                for (int r = 0; r < TILE; r++) {
                    product[r] += span.product[r];
                    if (masked) sum[r] -= span.minus_sum[r];
                    if (masked) square[r] += span.square[r] - (int64_t)128 * span.minus_sum[r];
                }
            }
            double score[TILE], *scores = job.scores + each * job.keep;
            int64_t better = 0;
            for (int r = 0; r < TILE; r++) {
                const int64_t spread = n * square[r] - sum[r] * sum[r];
                const double shared = (double)(n * product[r] - sum[r] * cue_sum);
                score[r] = shared * fabs(shared) / (double)Py_MAX(spread, 1);
                better += score[r] > scores[job.keep - 1];
            }
            for (int r = 0; better && r < used; r++)
                offer(score[r], first + r, scores, job.best + each * job.keep, job.keep);
        }
    }
}

INLINE void scan(const Scan *job) {
    if (job->known) scan_tiles(*job, sum_plain, 1);
    else scan_tiles(*job, sum_plain, 0);
}

VARIANTS(scan, Scan)

/* Written out, because compilers add up each register's lanes on its own, and that takes longer
   than the products. */
#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#define VNNI __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx512vnni")))
#define GROUP 8 /* rows whose sums are held in registers */

typedef int32_t Lanes __attribute__((vector_size(LINE)));

VNNI INLINE Lanes add_dot(Lanes sums, __m512i pixels, __m512i factors) {
    return (Lanes)_mm512_dpbusd_epi32((__m512i)sums, pixels, factors);
}

/* The sums of neighbouring lanes: a's, then b's. */
VNNI INLINE Lanes fold(Lanes a, Lanes b) {
    const __m512i even = _mm512_set_epi32(30, 28, 26, 24, 22, 20, 18, 16, 14, 12, 10, 8, 6, 4, 2, 0);
    const __m512i odd = (__m512i)((Lanes)even + 1);
    return (Lanes)_mm512_permutex2var_epi32((__m512i)a, even, (__m512i)b) +
           (Lanes)_mm512_permutex2var_epi32((__m512i)a, odd, (__m512i)b);
}

VNNI INLINE Lanes fold_group(const Lanes *v) {
    return fold(fold(fold(v[0], v[1]), fold(v[2], v[3])), fold(fold(v[4], v[5]), fold(v[6], v[7])));
}

VNNI INLINE void sum_vnni(Span *span, const int masked) {
    Lanes halves[3][TILE / GROUP];
    for (int half = 0; half < TILE / GROUP; half++) {
        const uint8_t *const *rows = span->rows + half * GROUP;
        Lanes product[GROUP] = {0}, minus_sum[GROUP] = {0}, square[GROUP] = {0};
        for (Py_ssize_t i = span->start; i < span->stop; i += LINE) {
            const __m512i cue = _mm512_loadu_si512(span->cue + i);
            const __m512i known = masked ? _mm512_loadu_si512(span->known + i) : cue;
            for (int r = 0; r < GROUP; r++) {
                const __m512i pixels = _mm512_loadu_si512(rows[r] + i);
                product[r] = add_dot(product[r], pixels, cue);
                if (!masked) continue;
                minus_sum[r] = add_dot(minus_sum[r], pixels, known);
                square[r] = add_dot(square[r], pixels, (pixels ^ _mm512_set1_epi8(-128)) & known);
            }
        }
        halves[0][half] = fold_group(product);
        if (masked) halves[1][half] = fold_group(minus_sum), halves[2][half] = fold_group(square);
    }
    int32_t *out[] = {span->product, span->minus_sum, span->square};
    for (int k = 0; k < (masked ? 3 : 1); k++)
        _mm512_storeu_si512(out[k], (__m512i)fold(halves[k][0], halves[k][1]));
}

VNNI static void scan_vnni(const Scan *job) {
    if (job->known) scan_tiles(*job, sum_vnni, 1);
    else scan_tiles(*job, sum_vnni, 0);
}

#define FASTEST (HAS("avx512vnni") && HAS("avx512bw") && HAS("avx512dq") ? scan_vnni : pick_scan())
#else
#define FASTEST pick_scan()
#endif

static PyObject *py_scan(PyObject *module, PyObject *args) {
    enum { ROWS, ROW_TOTALS, CUES, KNOWN, CUE_TOTALS, SCORES, BEST, BUFFERS };
    Py_buffer b[BUFFERS];
    int portable = 0; /* lets the tests reach the plain loop on any processor */
    if (!PyArg_ParseTuple(args, "y*y*y*y*y*w*w*|p", b, b + 1, b + 2, b + 3, b + 4, b + 5, b + 6,
                          &portable))
        return NULL;
    const Py_ssize_t count = b[ROW_TOTALS].len / 16, batch = b[CUE_TOTALS].len / 32;
    const Py_ssize_t width = batch ? b[CUES].len / batch : 0;
    const Py_ssize_t keep = batch ? b[BEST].len / 8 / batch : 0;
    const int64_t *totals = b[CUE_TOTALS].buf;
    int fits = keep > 0 && b[ROWS].len == count * width && b[SCORES].len == b[BEST].len &&
               (!b[KNOWN].len || b[KNOWN].len == b[CUES].len);
    for (Py_ssize_t each = 0; each < batch; each++)
        fits = fits && totals[4 * each + 2] >= 0 && totals[4 * each + 3] <= width / LINE;
    if (fits) {
        const Scan job = {b[ROWS].buf, b[CUES].buf, b[KNOWN].len ? b[KNOWN].buf : NULL,
                          b[ROW_TOTALS].buf, totals, count, width, batch, keep,
                          b[SCORES].buf, b[BEST].buf};
        Py_BEGIN_ALLOW_THREADS
        (portable ? pick_scan() : FASTEST)(&job);
        Py_END_ALLOW_THREADS
    }
    return finish(fits, b, BUFFERS);
}

static PyMethodDef methods[] = {
    {"scan", py_scan, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_moments", NULL, 0, methods};

PyMODINIT_FUNC PyInit__moments(void) { return PyModule_Create(&definition); }
