"""Keeping NumPy to one thread."""

import os


def use_one_blas_thread() -> None:
    """Call this before NumPy is imported. A choice that the user made stands.

    The matrices are small and the nodes share the cores, so more threads only get in each
    other's way. They would also make the last bits of a result depend on the machine.
    """
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
