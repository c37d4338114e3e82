"""Assembly cell by cell, for schemes whose terms each stay within one cell.

FFCx reduces a form to factors at the quadrature points, times reference basis functions, and writes
the C for the factors. The loop in `native/` sums them against the basis in dense products, and
eliminates a cell's interior unknowns before any sparse matrix exists. The modules here describe a
problem to that loop.
"""
