"""Code generators and printers for SymPy's codegen and autowrap."""
