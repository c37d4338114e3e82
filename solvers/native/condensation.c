/* Static condensation, while a cell's matrix is in the cache.

   A sparse matrix G takes the cell's unknowns to its padded dofs. It holds the constraints, the
   scales, the dof transformations and any derived block. The element matrix K becomes
   GᵀKG = [[D, C], [B, A]], since the interior unknowns come first here. A − BD⁻¹C is the cell's
   share of the Schur complement. */

/* The rows of Gᵀ. The interior unknowns' are padded to whole registers, as are the kept ones'. */
typedef struct {
  int32_t *starts, *columns;
  double *values;
  size_t capacity;
  lanes *derived; /* The entries of the cell's M, for each component of its source. */
} Fold;

typedef struct {
  double *own, *inverse, *left, *right; /* D, D⁻¹, Bᵀ and D⁻¹C */
  const int32_t *interior, *kept;
  int count; /* of the kept unknowns */
} CellBlocks;

INLINE CellBlocks blocks_of(const Condensed *all, int cell) {
  size_t n = all->interior, start = all->starts[cell], count = all->starts[cell + 1] - start - n;
  double *own = all->blocks + 2 * n * start, *left = own + 2 * n * n;
  const int32_t *places = all->places + start;
  return (CellBlocks){own, own + n * n, left, left + n * count, places, places + n, count};
}

static bool reserve(Fold *fold, size_t count) {
  if (count <= fold->capacity) return true;
  fold->capacity = 2 * count;
  int32_t *columns = realloc(fold->columns, fold->capacity * sizeof(int32_t));
  double *values = realloc(fold->values, fold->capacity * sizeof(double));
  fold->columns = columns ? columns : fold->columns;
  fold->values = values ? values : fold->values;
  return columns && values;
}

/* Fill in a cell's Gᵀ, and tell whether there was memory for it. */
static bool make_fold(const Cells *cells, const Condensed *all, int cell, int size, Fold *fold) {
  const CellGroup *map = all->derivation_count ? all->derivations + all->groups[cell] : NULL;
  if (map) map_entries(map, all->members[cell], fold->derived);
  const Sparse transformed = cells->from_padded, to_plain = all->to_plain;
  const int32_t *own_starts = transformed.starts + cells->kinds[cell] * cells->plain;
  int padding = registers(all->interior) * LANES - all->interior, count = 0;
  for (int row = 0, unknown = all->starts[cell]; row < size; row++) {
    fold->starts[row] = count;
    bool between = row >= all->interior && row < all->interior + padding;
    if (between || unknown == all->starts[cell + 1]) continue;
    for (int p = to_plain.starts[unknown]; p < to_plain.starts[unknown + 1]; p++) {
      if (!reserve(fold, count + cells->padded)) return false;
      int dof = to_plain.columns[p], source = dof - all->source_first;
      double weight = to_plain.values[p];
      for (int e = own_starts[dof]; e < own_starts[dof + 1]; e++, count++) {
        fold->columns[count] = transformed.columns[e];
        fold->values[count] = weight * transformed.values[e];
      }
      if (!map || source < 0 || source >= all->source_count) continue;
      const double *entries = (double *)(fold->derived + source % map->components * map->length);
      const int32_t *starts = map->starts + source / map->components;
      for (int e = starts[0]; e < starts[1]; e++, count++) {
        fold->columns[count] = all->target_dofs[map->rows[e]];
        fold->values[count] = weight * entries[e];
      }
    }
    unknown++;
  }
  fold->starts[size] = count;
  return true;
}

/* Set `to` = Gᵀ `from`, which has `size` rows. */
static void apply_fold(const Fold *fold, int size, Rows from, Rows to) {
  for (int row = 0; row < size; row++) {
    int first = fold->starts[row], count = fold->starts[row + 1] - first;
    combine(to.stride, to.first + row * to.stride, false, count, fold->values + first, from.first,
            fold->columns + first, from.stride);
  }
}

/* Store a cell's blocks, and write its Schur complement to `schur`, without padding. */
static void eliminate_cell(int n, CellBlocks blocks, Rows matrix, lanes *spare, double *schur) {
  size_t inner = registers(n), outer = registers(blocks.count), down = matrix.stride * LANES;
  const double *entries = (double *)matrix.first, *left = entries + inner * LANES * down;
  Rows both = {spare, 2 * inner}, right = {spare + inner * LANES * both.stride, outer};
  memset(spare, 0, inner * LANES * (2 * inner + outer) * sizeof(lanes));
  for (int i = 0; i < n; i++) {
    memcpy(both.first + i * both.stride, entries + i * down, n * sizeof(double));
    memcpy(blocks.own + i * n, entries + i * down, n * sizeof(double));
    ((double *)(both.first + i * both.stride + inner))[i] = 1;
  }
  invert(n, both);
  Strided inverse = {(double *)(both.first + inner), both.stride * LANES, 1};
  multiply_add(n, outer, n, inverse, (Rows){matrix.first + inner, matrix.stride}, right);
  for (int i = 0; i < n; i++) {
    lanes *row = right.first + i * outer;
    memcpy(blocks.inverse + i * n, inverse.first + i * inverse.down, n * sizeof(double));
    memcpy(blocks.right + i * blocks.count, row, blocks.count * sizeof(double));
    for (int j = 0; j < blocks.count; j++) blocks.left[i * blocks.count + j] = left[j * down + i];
    for (size_t c = 0; c < outer; c++) row[c] = -row[c];
  }
  Rows rest = {(lanes *)left + inner, matrix.stride};
  multiply_add(blocks.count, outer, n, (Strided){left, down, 1}, right, rest);
  for (int i = 0; i < blocks.count; i++)
    memcpy(schur + i * blocks.count, rest.first + i * rest.stride, blocks.count * sizeof(double));
}

int condense(const Cells *cells, const Condensed *all, int transposed, const PetscInt *names,
             AddValues add, void *matrix, int mode) {
  size_t padded = cells->padded / LANES, inner = registers(all->interior), derived = 0;
  size_t widest = MAX(padded, inner + registers(all->most)) + inner;
  size_t square = widest * LANES * widest;
  for (int g = 0; g < all->derivation_count; g++)
    derived = MAX(derived, (size_t)all->derivations[g].length * all->derivations[g].components);
  Scratch scratch = {0};
  lanes *one = allocate(2 * square + derived), *other = one + square;
  int32_t starts[widest * LANES + 1];
  PetscInt rows[all->most + 1];
  Fold fold = {starts, NULL, NULL, 0, other + square};
  int error = one && make_scratch(cells, &scratch) ? 0 : NO_MEMORY;
  for (int cell = 0; cell < cells->count && !error; cell++) {
    CellBlocks blocks = blocks_of(all, cell);
    size_t folded = inner + registers(blocks.count);
    if (!make_fold(cells, all, cell, folded * LANES, &fold)) {
      error = NO_MEMORY;
      break;
    }
    /* Gᵀ(GᵀKᵀ)ᵀ is GᵀKG, so K is assembled as its transpose. */
    Rows element = {memset(one, 0, padded * LANES * padded * sizeof(lanes)), padded};
    for (int v = cells->visit_starts[cell]; v < cells->visit_starts[cell + 1]; v++)
      add_matrix(cells->integrals + cells->visit_integrals[v], cells->visit_entities[v], transposed,
                 &scratch, element);
    apply_fold(&fold, folded * LANES, element, (Rows){other, padded});
    transpose(folded, padded, (Rows){other, padded}, (Rows){one, folded}, false);
    apply_fold(&fold, folded * LANES, (Rows){one, folded}, (Rows){other, folded});
    eliminate_cell(all->interior, blocks, (Rows){other, folded}, one, (double *)one);
    for (int i = 0; i < blocks.count; i++) rows[i] = names[blocks.kept[i]];
    error = add(matrix, blocks.count, rows, blocks.count, rows, (double *)one, mode);
  }
  free(one), free(scratch.memory), free(fold.columns), free(fold.values);
  return error;
}

/* Add sign × B t to the kept unknowns in `shared`. */
INLINE void from_interior(int n, CellBlocks blocks, const double *t, double sign, double *shared) {
  double sums[blocks.count + 1];
  memset(sums, 0, sizeof sums);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < blocks.count; j++) sums[j] += t[i] * blocks.left[i * blocks.count + j];
  for (int j = 0; j < blocks.count; j++) shared[blocks.kept[j]] += sign * sums[j];
}

/* Set t = D⁻¹C times the `kept` unknowns. */
INLINE void to_interior(int n, CellBlocks blocks, const double *kept, double *t) {
  double own[blocks.count + 1];
  for (int j = 0; j < blocks.count; j++) own[j] = kept[blocks.kept[j]];
  for (int i = 0; i < n; i++) t[i] = dot(blocks.count, blocks.right + i * blocks.count, own);
}

/* Set the interior unknowns of x to D⁻¹b, and subtract B times those from `shared`. */
void eliminate(const Condensed *all, const double *b, double *x, double *shared) {
  int n = all->interior;
  double own[n + 1], t[n + 1];
  for (int cell = 0; cell < all->count; cell++) {
    CellBlocks blocks = blocks_of(all, cell);
    for (int i = 0; i < n; i++) own[i] = b[blocks.interior[i]];
    for (int i = 0; i < n; i++) x[blocks.interior[i]] = t[i] = dot(n, blocks.inverse + i * n, own);
    from_interior(n, blocks, t, -1, shared);
  }
}

/* Subtract D⁻¹C times the `kept` unknowns from the interior unknowns of x. */
void recover(const Condensed *all, const double *kept, double *x) {
  int n = all->interior;
  double t[n + 1];
  for (int cell = 0; cell < all->count; cell++) {
    CellBlocks blocks = blocks_of(all, cell);
    to_interior(n, blocks, kept, t);
    for (int i = 0; i < n; i++) x[blocks.interior[i]] -= t[i];
  }
}

/* With t = y + D⁻¹C `kept`, set the interior unknowns of `out` to Dt, and add Bt to `shared`. */
void multiply(const Condensed *all, const double *y, const double *kept, double *out,
              double *shared) {
  int n = all->interior;
  double t[n + 1];
  for (int cell = 0; cell < all->count; cell++) {
    CellBlocks blocks = blocks_of(all, cell);
    to_interior(n, blocks, kept, t);
    for (int i = 0; i < n; i++) t[i] += y[blocks.interior[i]];
    for (int i = 0; i < n; i++) out[blocks.interior[i]] = dot(n, blocks.own + i * n, t);
    from_interior(n, blocks, t, 1, shared);
  }
}
