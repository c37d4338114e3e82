/* The library of the loop over the cells. The compiler is told the type PetscInt. */

#include "dense.h"

#include "cells.h"

#include "quadrature.c"

#include "cell_map.c"

#include "condensation.c"

#include "insertion.c"

#include "patches.c"

int lane_count(void) { return LANES; }
