/* The map M within each cell, from a block's dofs to those of a block that is derived from it. */

/* Compute the entries of M in one member of a group: a row of them for each component. */
static void map_entries(const CellGroup *group, size_t member, lanes *entries) {
  const double *factors = group->factors + member * group->terms * group->components;
  double weights[group->terms];
  for (int k = 0; k < group->components; k++) {
    for (int a = 0; a < group->terms; a++) weights[a] = factors[a * group->components + k];
    combine(group->length, entries + k * group->length, false, group->terms, weights,
            (const lanes *)group->reference, 0, group->length);
  }
}

/* Add Mx to y, or Mᵀy to x if `transposed`. */
void map_cells(const CellMap *map, double *x, double *y, int transposed) {
  for (const CellGroup *group = map->groups; group < map->groups + map->group_count; group++) {
    lanes entries[group->components * group->length + 1];
    double own[map->target_count];
    for (int member = 0; member < group->count; member++) {
      const int32_t *sources = map->sources + (size_t)group->cells[member] * map->source_count;
      const int32_t *targets = map->targets + (size_t)group->cells[member] * map->target_count;
      map_entries(group, member, entries);
      for (int i = 0; i < map->target_count; i++) own[i] = y[targets[i]];
      for (int j = 0; j < map->source_count; j++) {
        const double *column = (double *)(entries + j % group->components * group->length);
        const int32_t *ends = group->starts + j / group->components;
        double value = x[sources[j]];
        if (transposed)
          for (int e = ends[0]; e < ends[1]; e++) value += column[e] * own[group->rows[e]];
        else
          for (int e = ends[0]; e < ends[1]; e++) own[group->rows[e]] += column[e] * value;
        if (transposed) x[sources[j]] = value;
      }
      for (int i = 0; !transposed && i < map->target_count; i++) y[targets[i]] = own[i];
    }
  }
}
