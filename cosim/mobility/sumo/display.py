"""Whether SUMO-GUI could open its window, found out without starting it."""

import ctypes
import os
import sys


def display_fault() -> str | None:
    """What is wrong with the display, as a sentence, or None."""
    if sys.platform != "linux":
        return None
    name = os.environ.get("DISPLAY")
    if not name:
        return "DISPLAY is not set."
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return "The X11 library is missing (libx11-6 on Debian or Ubuntu)."
    x11.XOpenDisplay.restype = ctypes.c_void_p
    display = ctypes.c_void_p(x11.XOpenDisplay(None))
    if not display:
        return f"The display {name} cannot be opened."
    unused = ctypes.byref(ctypes.c_int())
    has_opengl = x11.XQueryExtension(display, b"GLX", unused, unused, unused)
    x11.XCloseDisplay(display)
    return None if has_opengl else f"The display {name} has no OpenGL (GLX)."
