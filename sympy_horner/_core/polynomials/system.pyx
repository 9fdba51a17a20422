"""Any expression as a system of polynomials."""

cimport cython


@cython.final
cdef class System:
    def variable_inputs(self):
        return [self.atoms[atom].first if self.atoms[atom].kind == INPUT_ATOM else None for atom in self.variable_atom]
