"""All that touches Numba's internals: compiling, linking and the cache."""
