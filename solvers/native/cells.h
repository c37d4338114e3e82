/* What Python tells the loop over the cells. cffi reads this file too, so it includes nothing.

   A cell's dofs are listed in three ways.
   - Its plain dofs are those of all the blocks' spaces, one block after another.
   - Its padded dofs are those of the reference bases, component by component. Each component fills
     whole vector registers.
   - Its unknowns are the entries of y on which its dofs depend: the interior ones, then the kept.

   An entity is a cell, or one facet of a cell. Offsets into tables are counted in registers. */

/* A sparse matrix, by rows. */
typedef struct {
  const int32_t *starts, *columns;
  const double *values;
} Sparse;

/* A function, a constant or the mesh's nodes, from which each entity gathers `count` nodes. */
typedef struct {
  const double *values;
  const int32_t *dofmap;
  const int32_t *rows; /* For each entity, its row in the dofmap or −1. NULL if all have row 0. */
  int32_t count, block_size;
  const int32_t *kinds; /* For each row, its dof transformation. NULL if there are none. */
  Sparse to_reference;  /* Those transformations, one below the other. */
} Source;

/* A terminal of the form, which is a sum of some gathered dofs times the rows of a table. */
typedef struct {
  int32_t slot, first, stride, count;
  int32_t table[2]; /* In a straight and in a curved cell. −1 if the dofs are the points' values. */
} Input;

/* A factor times two basis functions. `integrated` is the integral of those, without the factor. */
typedef struct {
  int32_t slot, row_table, column_table, integrated;
} Term;

/* Some consecutive padded dofs. On the cell's facet f, they start at first + f × step. */
typedef struct {
  int32_t first, step, count;
} Range;

/* The terms that add to one block of the matrix, sorted by their rows' table. A vector has rows. */
typedef struct {
  Range rows, columns;
  int32_t rows_are_tests, first_term, last_term;
} Block;

/* A vector or a matrix over one subdomain. Each register of points has `slots` values. */
typedef struct {
  void (*piecewise)(void *at), (*varying)(const void *piecewise, void *at); /* FFCx's code */
  int32_t points, slots, piecewise_slots, gathered;
  int32_t source_count, input_count, block_count;
  const Source *sources;
  const Input *inputs;
  const Block *blocks;
  const Term *terms;
  const double *tables; /* For each orientation of a facet, `table_size` registers. */
  int32_t table_size;
  const int8_t *orientations, *facets, *curved; /* For each entity. */
} Integral;

/* The cells of one sub-mesh. Each makes visits: to an entity of an integral. */
typedef struct {
  int32_t count, plain, padded, integral_count;
  const Integral *integrals;
  const int32_t *visit_starts, *visit_integrals, *visit_entities;
  const int32_t *blocks; /* For each plain dof, its block. */
  const int32_t *dofs;   /* (cell, plain dof): its place in the block's vector, or −1. */
  const int32_t *kinds;  /* For each cell, its dof transformation. */
  Sparse from_padded;    /* Those transformations, one below the other. */
} Cells;

/* Cells whose map M from a block's dofs to a derived one's has one pattern; see `cell_map.py`. */
typedef struct {
  int32_t count, components;
  const int32_t *cells;
  int32_t terms, length; /* `reference` has so many rows, of so many registers. */
  const double *reference, *factors;
  const int32_t *starts; /* For each of the source's nodes, its entries in a row of `reference`. */
  const int32_t *rows;   /* For each such entry, its row of M. */
} CellGroup;

typedef struct {
  int32_t source_count, target_count, group_count;
  const int32_t *sources, *targets; /* The two dofmaps. */
  const CellGroup *groups;
} CellMap;

/* The cells' unknowns, and the blocks that static condensation keeps of their matrices. */
typedef struct {
  int32_t count, interior, most; /* Cells; interior unknowns of each; the most kept ones of any. */
  const int32_t *starts;         /* For each cell, its unknowns in `places` and in `to_plain`. */
  const int32_t *places;         /* In y if interior, and else in the local numbering of `Kept`. */
  Sparse to_plain;               /* For each unknown, the plain dofs that depend on it. */
  int32_t source_first, source_count, derivation_count; /* The plain dofs that M reads. */
  const int32_t *target_dofs;                           /* The padded dof of each row of M. */
  const CellGroup *derivations;
  const int32_t *groups, *members; /* For each cell, its derivation and its place in that. */
  double *blocks;                  /* For each cell, D, D⁻¹, Bᵀ and D⁻¹C. */
} Condensed;

/* A function that adds a dense block to a sparse matrix, as PETSc's MatSetValues does. */
typedef int (*AddValues)(void *matrix, PetscInt height, const PetscInt *rows, PetscInt width,
                         const PetscInt *columns, const double *values, int mode);

/* A PETSc matrix, with the arrays of the block whose rows and columns this rank owns. */
typedef struct {
  void *matrix;
  AddValues add_values;
  PetscInt first, count;
  PetscInt *starts, *columns;
  double *values;
} OwnedBlock;

/* A list of a matrix's entries, for `collect`. */
typedef struct {
  int64_t count;
  int32_t *rows, *columns;
  double *values;
} Entries;

int lane_count(void);

void map_cells(const CellMap *map, double *x, double *y, int transposed);

/* These two return 0, or −1 for a lack of memory, or the error of `add`. */
int add_residual(const Cells *cells, double **vectors);
int condense(const Cells *cells, const Condensed *condensed, int transposed, const PetscInt *names,
             AddValues add, void *matrix, int mode);

int add_in_place(void *owned_block, PetscInt height, const PetscInt *rows, PetscInt width,
                 const PetscInt *columns, const double *values, int mode);
int collect(void *entries, PetscInt height, const PetscInt *rows, PetscInt width,
            const PetscInt *columns, const double *values, int mode);

void eliminate(const Condensed *condensed, const double *b, double *x, double *shared);
void recover(const Condensed *condensed, const double *kept, double *x);
void multiply(const Condensed *condensed, const double *y, const double *kept, double *out,
              double *shared);

int gather_patches(const Sparse *a, const Sparse *f, int count, int width, const int32_t *members,
                   int32_t *row_places, int32_t *column_places, double *blocks);
void solve_single_patches(int count, int width, const int32_t *members, const float *inverses,
                          double unit, const double *given, double *total);
void solve_double_patches(int count, int width, const int32_t *members, const double *inverses,
                          double unit, const double *given, double *total);
