/* Two ways to add a cell's dense block to a sparse matrix, besides PETSc's own. */

enum { NOT_ALLOCATED = 63 }; /* PETSc's own error for that */

/* Add a square block with sorted rows to the matrix's arrays, or let PETSc if any is a ghost's.

   PETSc searches for each entry. But the rows of one node have the same columns, so the places that
   were found in one row mostly serve the next. All the entries must have been allocated. */
int add_in_place(void *owned_block, PetscInt height, const PetscInt *rows, PetscInt width,
                 const PetscInt *columns, const double *values, int mode) {
  const OwnedBlock *block = owned_block;
  if (!height || rows[0] < block->first || rows[height - 1] >= block->first + block->count)
    return block->add_values(block->matrix, height, rows, width, columns, values, mode);
  PetscInt places[width], last_length = 0;
  for (int i = 0; i < height; i++, values += width) {
    const PetscInt *ends = block->starts + rows[i] - block->first, *own = block->columns + ends[0];
    PetscInt length = ends[1] - ends[0], differs = length != last_length;
    if (!differs)
      for (int j = 0; j < width; j++) differs |= own[places[j]] != columns[j] - block->first;
    for (PetscInt j = 0, place = 0; differs && j < width; places[j++] = place++) {
      while (place < length && own[place] < columns[j] - block->first) place++;
      if (place == length || own[place] != columns[j] - block->first) return NOT_ALLOCATED;
    }
    for (int j = 0; j < width; j++) block->values[ends[0] + places[j]] += values[j];
    last_length = length;
  }
  return 0;
}

/* Append a block's entries that are not zero to a list, which must have room for them. */
int collect(void *entries, PetscInt height, const PetscInt *rows, PetscInt width,
            const PetscInt *columns, const double *values, int mode) {
  Entries *list = entries;
  for (int i = 0; i < height; i++)
    for (int j = 0; j < width; j++, values++)
      if (*values != 0) {
        list->rows[list->count] = rows[i], list->columns[list->count] = columns[j];
        list->values[list->count++] = *values;
      }
  return 0;
}
