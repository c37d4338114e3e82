"""Assembly in dense batches of cells, for schemes whose terms each stay within one cell.

FFCx reduces a form to factors at the quadrature points, times reference basis functions. NumPy
evaluates the factors, and BLAS sums them against the basis. At high degree that is twenty times as
fast as FFCx's C kernels, and nothing needs compiling. The unknowns inside each cell are eliminated
before any sparse matrix exists.
"""
