/* A cell's element vector and matrix: FFCx's factors at the points, summed against the basis. */

enum { NO_MEMORY = -1 };

/* Scratch memory for one cell at a time. */
typedef struct {
  double *gathered; /* The dofs of all the sources. */
  lanes *slots;     /* (register of points, slot) */
  lanes *factor;    /* One value at all the points. */
  lanes *side;      /* (point, column): factors times the columns' tables. */
  lanes *block;     /* A block that is to be added as its transpose. */
  double *weights;  /* The factors that are uniform in the entity, */
  int32_t *chosen;  /* and their integrated tables. */
  lanes *memory;
} Scratch;

#define MAX(a, b) ((a) > (b) ? (a) : (b))

static bool make_scratch(const Cells *cells, Scratch *scratch) {
  size_t gathered = 0, slots = 0, points = 0, widest = 0, terms = 0;
  for (int i = 0; i < cells->integral_count; i++) {
    const Integral *integral = cells->integrals + i;
    gathered = MAX(gathered, 2 * (size_t)registers(integral->gathered));
    points = MAX(points, (size_t)registers(integral->points));
    slots = MAX(slots, (size_t)registers(integral->points) * integral->slots);
    for (const Block *b = integral->blocks; b < integral->blocks + integral->block_count; b++) {
      widest = MAX(widest, (size_t)registers(MAX(b->rows.count, b->columns.count)));
      terms = MAX(terms, (size_t)registers(b->last_term - b->first_term));
    }
  }
  size_t side = points * LANES * widest, block = widest * LANES * widest;
  lanes *next = scratch->memory = allocate(gathered + slots + points + side + block + 2 * terms);
  if (!next) return false;
  scratch->gathered = (double *)next;
  scratch->slots = next += gathered;
  scratch->factor = next += slots;
  scratch->side = next += points;
  scratch->block = next += side;
  scratch->weights = (double *)(next += block);
  scratch->chosen = (int32_t *)(next + terms);
  return true;
}

/* Gather an entity's dofs of each source, as coefficients of the reference basis. */
static void gather(const Integral *integral, int entity, double *dofs) {
  double *spare = dofs + integral->gathered;
  for (const Source *s = integral->sources; s < integral->sources + integral->source_count; s++) {
    int size = s->count * s->block_size, row = s->rows ? s->rows[entity] : 0;
    const int32_t *nodes = s->dofmap + (size_t)MAX(row, 0) * s->count;
    double *own = s->kinds ? spare : dofs;
    if (row < 0)
      memset(dofs, 0, size * sizeof(double));
    else if (s->block_size == 1)
      for (int n = 0; n < size; n++) own[n] = s->values[nodes[n]];
    else
      for (int n = 0; n < s->count; n++)
        for (int k = 0; k < s->block_size; k++)
          own[n * s->block_size + k] = s->values[(size_t)nodes[n] * s->block_size + k];
    if (row >= 0 && s->kinds) {
      const int32_t *starts = s->to_reference.starts + s->kinds[row] * size;
      for (int n = 0; n < size; n++) {
        dofs[n] = 0;
        for (int e = starts[n]; e < starts[n + 1]; e++)
          dofs[n] += s->to_reference.values[e] * own[s->to_reference.columns[e]];
      }
    }
    dofs += size;
  }
}

/* Evaluate an entity's terminals and then its factors, and return the tables of its orientation.

   In a straight cell, what is piecewise constant is computed for the first register only. */
static const lanes *evaluate(const Integral *integral, int entity, Scratch *scratch) {
  const lanes *tables = (const lanes *)integral->tables;
  tables += (size_t)integral->orientations[entity] * integral->table_size;
  int curved = integral->curved[entity], all = registers(integral->points);
  gather(integral, entity, scratch->gathered);
  double *own = scratch->gathered + integral->gathered;
  for (const Input *in = integral->inputs; in < integral->inputs + integral->input_count; in++) {
    int length = curved || in->slot >= integral->piecewise_slots ? all : 1;
    for (int n = 0; n < in->count; n++) own[n] = scratch->gathered[in->first + n * in->stride];
    if (in->table[curved] < 0)
      for (int q = 0; q < length * LANES; q++)
        ((double *)scratch->factor)[q] = own[q < in->count ? q : 0];
    else
      combine(length, scratch->factor, false, in->count, own, tables + in->table[curved], 0, all);
    for (int c = 0; c < length; c++)
      scratch->slots[c * integral->slots + in->slot] = scratch->factor[c];
  }
  for (int c = 0; c < all; c++) {
    lanes *at = scratch->slots + c * integral->slots;
    if (curved || !c) integral->piecewise(at);
    integral->varying(curved ? at : scratch->slots, at);
  }
  return tables;
}

typedef enum { ZERO, UNIFORM, VARYING } Variation;

/* Copy a term's factor to `scratch->factor`, and say how it varies over the entity.

   The lanes beyond the last point repeat the first. Of a uniform factor, only that one is sure. */
INLINE Variation read_factor(const Integral *integral, int entity, int slot, Scratch *scratch) {
  double first = (scratch->factor[0] = scratch->slots[slot])[0];
  if (integral->curved[entity] || slot >= integral->piecewise_slots) {
    mask differs = {0};
    for (int c = 0; c < registers(integral->points); c++)
      differs |= (scratch->factor[c] = scratch->slots[c * integral->slots + slot]) != first;
    long long any = 0;
    for (int i = 0; i < LANES; i++) any |= differs[i];
    if (any) return VARYING;
  }
  return first == 0 ? ZERO : UNIFORM;
}

static void add_vector(const Integral *integral, int entity, Scratch *scratch, lanes *vector) {
  const lanes *tables = evaluate(integral, entity, scratch);
  const double *factor = (double *)scratch->factor;
  for (const Block *b = integral->blocks; b < integral->blocks + integral->block_count; b++) {
    lanes *out = vector + (b->rows.first + integral->facets[entity] * b->rows.step) / LANES;
    int length = registers(b->rows.count);
    for (const Term *t = integral->terms + b->first_term; t < integral->terms + b->last_term; t++) {
      Variation variation = read_factor(integral, entity, t->slot, scratch);
      if (variation == VARYING)
        combine(length, out, true, integral->points, factor, tables + t->row_table, 0, length);
      if (variation == UNIFORM) combine(length, out, true, 1, factor, tables + t->integrated, 0, 0);
    }
  }
}

/* Add a block's terms to `out`, and tell whether any was not zero.

   Those that share their rows' table are summed at the points first, and need one matrix product.
   A uniform factor needs none. */
static bool add_block(const Integral *integral, int entity, const Block *block, const lanes *tables,
                      Scratch *scratch, Rows out) {
  const Term *last = integral->terms + block->last_term;
  const double *factor = (double *)scratch->factor;
  int length = registers(block->columns.count), uniform = 0;
  lanes *side = scratch->side;
  bool pending = false, any = false;
  for (const Term *t = integral->terms + block->first_term; t < last; t++) {
    Variation variation = read_factor(integral, entity, t->slot, scratch);
    if (variation == UNIFORM) {
      scratch->weights[uniform] = factor[0];
      scratch->chosen[uniform++] = t->integrated;
    }
    if (variation == VARYING) {
      const lanes *columns = tables + t->column_table;
      for (int c = 0; c < length; c++)
        for (int q = 0, at = c; q < integral->points; q++, at += length)
          side[at] = factor[q] * columns[at] + (pending ? side[at] : broadcast(0));
      pending = any = true;
    }
    if (pending && (t + 1 == last || t[1].row_table != t->row_table)) {
      Strided rows = {(double *)(tables + t->row_table), 1, registers(block->rows.count) * LANES};
      multiply_add(block->rows.count, length, integral->points, rows, (Rows){side, length}, out);
      pending = false;
    }
  }
  for (int i = 0; uniform && i < block->rows.count; i++)
    combine(length, out.first + i * out.stride, true, uniform, scratch->weights,
            tables + i * length, scratch->chosen, 1);
  return any || uniform;
}

/* Add an entity's matrix, with a row for each test function or else for each trial function. */
static void add_matrix(const Integral *integral, int entity, bool by_tests, Scratch *scratch,
                       Rows matrix) {
  const lanes *tables = evaluate(integral, entity, scratch);
  for (const Block *b = integral->blocks; b < integral->blocks + integral->block_count; b++) {
    int row = b->rows.first + integral->facets[entity] * b->rows.step;
    int column = b->columns.first + integral->facets[entity] * b->columns.step;
    if (b->rows_are_tests == by_tests) {
      Rows out = {matrix.first + row * matrix.stride + column / LANES, matrix.stride};
      add_block(integral, entity, b, tables, scratch, out);
      continue;
    }
    int height = registers(b->rows.count), length = registers(b->columns.count);
    Rows own = {memset(scratch->block, 0, height * LANES * length * sizeof(lanes)), length};
    Rows out = {matrix.first + column * matrix.stride + row / LANES, matrix.stride};
    if (add_block(integral, entity, b, tables, scratch, own))
      transpose(height, length, own, out, true);
  }
}

int add_residual(const Cells *cells, double **vectors) {
  Scratch scratch;
  if (!make_scratch(cells, &scratch)) return NO_MEMORY;
  lanes sums[cells->padded / LANES + 1];
  const Sparse transformed = cells->from_padded;
  for (int cell = 0; cell < cells->count; cell++) {
    memset(sums, 0, sizeof sums);
    for (int v = cells->visit_starts[cell]; v < cells->visit_starts[cell + 1]; v++)
      add_vector(cells->integrals + cells->visit_integrals[v], cells->visit_entities[v], &scratch,
                 sums);
    const int32_t *dofs = cells->dofs + (size_t)cell * cells->plain;
    const int32_t *starts = transformed.starts + cells->kinds[cell] * cells->plain;
    for (int d = 0; d < cells->plain; d++) {
      double sum = 0;
      for (int e = starts[d]; e < starts[d + 1]; e++)
        sum += transformed.values[e] * ((double *)sums)[transformed.columns[e]];
      if (dofs[d] >= 0) vectors[cells->blocks[d]][dofs[d]] += sum;
    }
  }
  free(scratch.memory);
  return 0;
}
