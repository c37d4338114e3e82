"""Keeping the peak of memory low."""

import ctypes


def release_heap() -> None:
    """Hand freed memory back to the system. Only glibc keeps it, and only glibc can be asked."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
