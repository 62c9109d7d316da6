"""All that touches Numba's internals, and the threads that compiled code runs on."""
