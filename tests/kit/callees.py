"""Calling what only kernels can call."""

from numba import njit


def for_python(callee):
    return njit(lambda *arguments: callee(*arguments))
