"""The methods that a job can name, one in each file. Each takes a `Task`, and returns modes."""

from hpc_rse.methods import diagonal, exact, first_order, local, regularized, regularized_matrix, rse

METHODS = {
    "exact": exact.METHOD,
    "rse": rse.METHOD,
    "local": local.METHOD,
    "regularized-matrix": regularized_matrix.METHOD,
    "diagonal": diagonal.METHOD,
    "first-order": first_order.METHOD,
    "regularized": regularized.METHOD,
}
