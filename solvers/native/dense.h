/* Products and inverses of small dense matrices, whose rows are whole vector registers.

   A call to BLAS costs as much as many of these products do, and it could not skip the zeros of a
   sparse factor. Lengths and strides of rows are counted in registers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "lanes.h"

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 4") for

INLINE int registers(int count) { return (count + LANES - 1) / LANES; }

/* Return zeroed memory for so many registers, or NULL. */
static lanes *allocate(size_t count) {
  size_t bytes = (count + 1) * sizeof(lanes);
  lanes *memory = aligned_alloc(sizeof(lanes), bytes);
  return memory ? memset(memory, 0, bytes) : NULL;
}

INLINE void combine_some(int width, lanes *out, bool add, int count, const double *weights,
                         const lanes *rows, const int32_t *chosen, size_t stride) {
  lanes sums[4];
  UNROLLED(int c = 0; c < width; c++) sums[c] = add ? out[c] : broadcast(0);
  for (int k = 0; k < count; k++) {
    const lanes *row = rows + (chosen ? chosen[k] : k) * stride;
    UNROLLED(int c = 0; c < width; c++) sums[c] += weights[k] * row[c];
  }
  UNROLLED(int c = 0; c < width; c++) out[c] = sums[c];
}

/* Write or add to `out` a weighted sum of `count` rows: the `chosen` ones, or else the first. */
INLINE void combine(int length, lanes *out, bool add, int count, const double *weights,
                    const lanes *rows, const int32_t *chosen, size_t stride) {
  for (; length >= 4; length -= 4, out += 4, rows += 4)
    combine_some(4, out, add, count, weights, rows, chosen, stride);
  if (length == 3) combine_some(3, out, add, count, weights, rows, chosen, stride);
  if (length == 2) combine_some(2, out, add, count, weights, rows, chosen, stride);
  if (length == 1) combine_some(1, out, add, count, weights, rows, chosen, stride);
}

typedef struct {
  lanes *first;
  size_t stride;
} Rows;

/* A matrix whose entry (i, k) is at first[i * down + k * across]. */
typedef struct {
  const double *first;
  size_t down, across;
} Strided;

INLINE void multiply_some(int width, int depth, Strided a, Rows b, Rows c) {
  lanes sums[4][3];
  UNROLLED(int i = 0; i < 4; i++)
    UNROLLED(int j = 0; j < width; j++) sums[i][j] = c.first[i * c.stride + j];
  for (int k = 0; k < depth; k++, a.first += a.across, b.first += b.stride)
    UNROLLED(int i = 0; i < 4; i++)
      UNROLLED(int j = 0; j < width; j++) sums[i][j] += a.first[i * a.down] * b.first[j];
  UNROLLED(int i = 0; i < 4; i++)
    UNROLLED(int j = 0; j < width; j++) c.first[i * c.stride + j] = sums[i][j];
}

/* Add AB to C, which has `height` rows of some `length`. A and C are padded to four rows. */
static void multiply_add(int height, int length, int depth, Strided a, Rows b, Rows c) {
  for (int j = 0, width; j < length; j += width) {
    width = length - j == 4 ? 2 : length - j < 3 ? length - j : 3;
    for (int i = 0; i < height; i += 4) {
      Strided left = {a.first + i * a.down, a.down, a.across};
      Rows right = {b.first + j, b.stride}, sum = {c.first + i * c.stride + j, c.stride};
      if (width == 3) multiply_some(3, depth, left, right, sum);
      if (width == 2) multiply_some(2, depth, left, right, sum);
      if (width == 1) multiply_some(1, depth, left, right, sum);
    }
  }
}

/* Write or add to `to` the transpose of `from`, which has `height` × `length` blocks of LANES². */
INLINE void transpose(int height, int length, Rows from, Rows to, bool add) {
  for (int i = 0; i < height; i++)
    for (int j = 0; j < length; j++) {
      const lanes *block = from.first + i * LANES * from.stride + j;
      for (int column = 0; column < LANES; column++) {
        lanes gathered, *target = to.first + (j * LANES + column) * to.stride + i;
        _Pragma("GCC unroll 8") for (int row = 0; row < LANES; row++)
          gathered[row] = block[row * from.stride][column];
        *target = add ? *target + gathered : gathered;
      }
    }
}

/* Turn the rows [D | I] into [I | D⁻¹], by Gauss–Jordan elimination with partial pivoting.

   A singular D leaves numbers that are not finite. */
static void invert(int size, Rows rows) {
  for (int k = 0; k < size; k++) {
    const double *column = (double *)rows.first + k;
    size_t down = rows.stride * LANES;
    int best = k;
    for (int i = k + 1; i < size; i++)
      if (__builtin_fabs(column[i * down]) > __builtin_fabs(column[best * down])) best = i;
    lanes *pivot = rows.first + k * rows.stride, *found = rows.first + best * rows.stride;
    double scale = 1 / column[best * down];
    for (size_t c = k / LANES; c < rows.stride; c++) {
      lanes scaled = scale * found[c];
      found[c] = pivot[c];
      pivot[c] = scaled;
    }
    for (int i = 0; i < size; i++) {
      double multiple = column[i * down];
      if (i == k || multiple == 0) continue;
      for (size_t c = k / LANES; c < rows.stride; c++)
        rows.first[i * rows.stride + c] -= multiple * pivot[c];
    }
  }
}

INLINE double dot(int count, const double *a, const double *b) {
  double sum = 0;
  _Pragma("omp simd reduction(+ : sum)") for (int i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}
