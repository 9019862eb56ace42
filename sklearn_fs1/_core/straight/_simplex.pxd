from ._basis cimport Basis
from ._index cimport Choices
from ._table cimport Table


cdef Py_ssize_t improve(
    Basis basis, const Choices* choices, Table table, const double* ground_costs,
    double slack,
) noexcept nogil
