"""Have glibc reuse the memory of dropped frames. Left alone it hands it back, and each new frame is paged in afresh."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_SETTINGS = {
    _M_MMAP_THRESHOLD: 32 << 20,  # the most that glibc accepts; larger blocks are still mapped one by one
    _M_TRIM_THRESHOLD: 512 << 20,
    _M_TOP_PAD: 64 << 20,  # the size of a thread's heap, which is otherwise unmapped whenever it empties
}


def keep_freed_memory() -> None:
    """This lasts as long as the process, so it is not for one that belongs to the calling program."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        for setting, value in _SETTINGS.items():
            libc.mallopt(setting, value)
