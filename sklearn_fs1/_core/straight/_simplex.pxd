from ._basis cimport Basis
from ._index cimport Choices


cdef Py_ssize_t improve(
    Basis basis, const Choices* choices, const double* ground_costs, double slack
) noexcept nogil
