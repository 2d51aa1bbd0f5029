"""Numba: how kernels are compiled and kept, and the vector type that they compute with."""
