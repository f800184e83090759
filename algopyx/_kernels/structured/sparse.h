/* Products with a matrix in compressed rows. Its indices are doubles that a file may hold, so each one is checked.
   The functions take the rows from `top` up to `bottom`, and return whether an index was out of bounds. */
#include "simd/simd.h"
#if defined(__x86_64__)
#include <emmintrin.h>
#endif

typedef struct {
    const double *entries, *indices, *starts;
    int64_t count, columns;
} ax_sparse;

enum { AX_SPARSE_BLOCK = 1024, AX_SPARSE_WINDOW = 16, AX_SPARSE_NARROW = 3, AX_SPARSE_GROUP = 8 };

typedef double ax_four __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t ax_four_masks __attribute__((vector_size(32), aligned(8), may_alias));

/* The index as an integer, which is huge if the index is negative or NaN. A cast would be undefined for those. */
AX_INLINE uint64_t ax_index(double index) {
#if defined(__x86_64__)
    return (uint64_t)_mm_cvttsd_si64(_mm_set_sd(index));
#else
    uint64_t bits;
    index += 0x1p52;
    memcpy(&bits, &index, sizeof(bits));
    return bits - UINT64_C(0x4330000000000000);
#endif
}

/* y = A x, or y += Aᵀ x, where the rows of x and y have `width` entries. A narrow row i stays in registers. */
AX_INLINE int ax_sparse_rows(ax_sparse a, int64_t top, int64_t bottom, double *y, const double *x, int64_t width,
                             int transpose) {
    const int narrow = width <= AX_SPARSE_NARROW;
    uint64_t k = ax_index(a.starts[top]);
    for (int64_t i = top; i < bottom; i++) {
        uint64_t stop = ax_index(a.starts[i + 1]);
        double held[AX_SPARSE_NARROW] = {0.0};
        if (stop > (uint64_t)a.count || stop < k) return 1;
        if (transpose && narrow) memcpy(held, x + i * width, width * sizeof(double));
        if (!transpose && !narrow) memset(y + i * width, 0, width * sizeof(double));
        for (; k < stop; k++) {
            uint64_t j = ax_index(a.indices[k]);
            if (j >= (uint64_t)a.columns) return 1;
            double *restrict target = transpose ? y + j * width : narrow ? held : y + i * width, entry = a.entries[k];
            const double *source = !transpose ? x + j * width : narrow ? held : x + i * width;
            for (int64_t l = 0; l < width; l++) target[l] += entry * source[l];
        }
        if (!transpose && narrow) memcpy(y + i * width, held, width * sizeof(double));
    }
    return 0;
}

/* y = A x for a vector. A loop over each row would mispredict its end, so the products of a block of entries come
   first, and each row then sums a masked window of them. A row's sum does not depend on where the block starts. */
AX_INLINE int ax_sparse_windows(ax_sparse a, int64_t top, int64_t bottom, double *y, const double *x) {
    static const int64_t masks[2 * AX_SPARSE_WINDOW] = {-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    double products[AX_SPARSE_BLOCK + AX_SPARSE_WINDOW];
    uint64_t end = ax_index(a.starts[bottom]);
    for (int64_t i = top; i < bottom;) {
        uint64_t start = ax_index(a.starts[i]), k;
        if (end > (uint64_t)a.count || start > end) return 1;
        uint64_t length = end - start < AX_SPARSE_BLOCK ? end - start : AX_SPARSE_BLOCK;
        if (ax_index(a.starts[i + 1]) - start > length) {
            if (ax_sparse_rows(a, i, i + 1, y, x, 1, 0)) return 1;
            i++;
            continue;
        }
        _Pragma("GCC unroll 4") for (k = 0; k < length; k++) {
            uint64_t j = ax_index(a.indices[start + k]);
            if (j >= (uint64_t)a.columns) return 1;
            products[k] = a.entries[start + k] * x[j];
        }
        memset(products + length, 0, AX_SPARSE_WINDOW * sizeof(double));
        for (k = 0; i < bottom; i++) {
            uint64_t stop = ax_index(a.starts[i + 1]) - start;
            if (stop > length) break;
            if (stop < k) return 1;
            ax_four sums = {0.0};
            for (; stop - k > AX_SPARSE_WINDOW; k += 4) sums += *(const ax_four *)(products + k);
            const ax_four_masks *kept = (const ax_four_masks *)(masks + AX_SPARSE_WINDOW - (stop - k));
            const ax_four_masks *window = (const ax_four_masks *)(products + k);
            sums += ((ax_four)(kept[0] & window[0]) + (ax_four)(kept[1] & window[1]))
                  + ((ax_four)(kept[2] & window[2]) + (ax_four)(kept[3] & window[3]));
            y[i] = (sums[0] + sums[2]) + (sums[1] + sums[3]);
            k = stop;
        }
    }
    return 0;
}

/* Adds `count` entries from `k` on, reading them all before the first store, which loads would wait for. */
AX_INLINE int ax_sparse_scatter(ax_sparse a, uint64_t k, int count, const uint32_t *steps, double *y,
                                const double **x) {
    uint64_t columns[AX_SPARSE_GROUP];
    double products[AX_SPARSE_GROUP];
    for (int l = 0; l < count; l++) {
        if ((columns[l] = ax_index(a.indices[k + l])) >= (uint64_t)a.columns) return 1;
        *x += steps[l];
        products[l] = a.entries[k + l] * **x;
    }
    for (int l = 0; l < count; l++) y[columns[l]] += products[l];
    return 0;
}

/* y += Aᵀ x for a vector, also without a loop over each row: `steps` counts the rows that end before each entry. */
AX_INLINE int ax_sparse_steps(ax_sparse a, int64_t top, int64_t bottom, double *y, const double *x) {
    uint32_t steps[AX_SPARSE_BLOCK];
    uint64_t start = ax_index(a.starts[top]), end = ax_index(a.starts[bottom]), previous = start, k;
    int64_t i = top + 1;
    if (end > (uint64_t)a.count || start > end) return 1;
    for (x += top; start < end; start += AX_SPARSE_BLOCK) {
        uint64_t length = end - start < AX_SPARSE_BLOCK ? end - start : AX_SPARSE_BLOCK;
        memset(steps, 0, length * sizeof(*steps));
        for (; i < bottom; i++) {
            uint64_t next = ax_index(a.starts[i]);
            if (next < previous || next > end) return 1;
            if (next - start >= length) break;
            steps[next - start]++;
            previous = next;
        }
        for (k = 0; k + AX_SPARSE_GROUP <= length; k += AX_SPARSE_GROUP)
            if (ax_sparse_scatter(a, start + k, AX_SPARSE_GROUP, steps + k, y, &x)) return 1;
        for (; k < length; k++)
            if (ax_sparse_scatter(a, start + k, 1, steps + k, y, &x)) return 1;
    }
    return 0;
}

#define AX_SPARSE_ROWS(width) \
    (transpose ? ax_sparse_rows(*a, top, bottom, y, x, width, 1) : ax_sparse_rows(*a, top, bottom, y, x, width, 0))

#define AX_DEFINE_SPARSE_PRODUCT(isa, TARGET, name) \
    TARGET static int name##_##isa(const ax_sparse *a, int64_t top, int64_t bottom, double *y, const double *x, \
                                   int64_t width, int transpose, int by_blocks) { \
        if (by_blocks && transpose) return ax_sparse_steps(*a, top, bottom, y, x); \
        if (by_blocks) return ax_sparse_windows(*a, top, bottom, y, x); \
        return width == 1 ? AX_SPARSE_ROWS(1) : width == 2 ? AX_SPARSE_ROWS(2) \
             : width == 3 ? AX_SPARSE_ROWS(3) : AX_SPARSE_ROWS(width); \
    }
AX_FOR_EACH_ISA(AX_DEFINE_SPARSE_PRODUCT, ax_sparse_product)
