"""Matrix pencils, products without a matrix, and eigenpairs by SciPy or by SLEPc."""
