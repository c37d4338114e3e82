/* The dense blocks of a sparse matrix on many small patches, and the sum of their solves. */

/* Write each patch's block of A + FFᵀ to `blocks`.

   `members` is an array (patch, place) of rows. `row_places` and `column_places` are scratch for
   A's rows and for F's columns, and hold −1 before and after. */
int gather_patches(const Sparse *a, const Sparse *f, int count, int width, const int32_t *members,
                   int32_t *row_places, int32_t *column_places, double *blocks) {
  int length = registers(width);
  size_t most = 0;
  for (int patch = 0; patch < count; patch++) {
    size_t entries = 0;
    for (const int32_t *row = members + patch * width; row < members + (patch + 1) * width; row++)
      entries += f->starts[*row + 1] - f->starts[*row];
    most = MAX(most, entries);
  }
  lanes *sum = allocate((length * LANES + most) * length), *factor = sum + length * LANES * length;
  if (!sum) return NO_MEMORY;
  int32_t met[most + 1];
  for (int patch = 0; patch < count; patch++, members += width, blocks += width * width) {
    int depth = 0;
    for (int i = 0; i < width; i++) row_places[members[i]] = i;
    memset(sum, 0, length * LANES * length * sizeof(lanes));
    for (int i = 0; i < width; i++) {
      double *row = (double *)(sum + i * length);
      for (int e = a->starts[members[i]]; e < a->starts[members[i] + 1]; e++)
        if (row_places[a->columns[e]] >= 0) row[row_places[a->columns[e]]] = a->values[e];
      for (int e = f->starts[members[i]]; e < f->starts[members[i] + 1]; e++) {
        int32_t *place = column_places + f->columns[e];
        if (*place < 0) met[*place = depth++] = f->columns[e];
        ((double *)(factor + *place * length))[i] = f->values[e];
      }
    }
    Strided left = {(double *)factor, 1, length * LANES};
    multiply_add(width, length, depth, left, (Rows){factor, length}, (Rows){sum, length});
    for (int i = 0; i < width; i++)
      memcpy(blocks + i * width, sum + i * length, width * sizeof(double));
    memset(factor, 0, depth * length * sizeof(lanes));
    while (depth) column_places[met[--depth]] = -1;
    for (int i = 0; i < width; i++) row_places[members[i]] = -1;
  }
  free(sum);
  return 0;
}

/* Add each patch's inverse times its share of `given` to `total`.

   The values are divided by `unit` meanwhile, since single precision has a short range. */
#define SOLVE_PATCHES(name, real) \
  void name(int count, int width, const int32_t *members, const real *inverses, double unit, \
            const double *given, double *total) { \
    real own[width]; \
    for (int patch = 0; patch < count; patch++, members += width, inverses += width * width) { \
      for (int j = 0; j < width; j++) own[j] = given[members[j]] / unit; \
      for (int i = 0; i < width; i++) { \
        real sum = 0; \
        _Pragma("omp simd reduction(+ : sum)") for (int j = 0; j < width; j++) \
          sum += inverses[i * width + j] * own[j]; \
        total[members[i]] += unit * sum; \
      } \
    } \
  }

SOLVE_PATCHES(solve_single_patches, float)
SOLVE_PATCHES(solve_double_patches, double)
