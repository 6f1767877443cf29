"""A virtual screen, and what is on a screenshot."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from matplotlib.image import imread


def require(program):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")


@contextmanager
def virtual_screen(*options):
    """The name of a new Xvfb display."""
    require("Xvfb")
    reading, writing = os.pipe()
    line = ["Xvfb", "-displayfd", str(writing), "-screen", "0", "1600x1100x24", "-noreset"]
    with subprocess.Popen([*line, "-nolisten", "tcp", *options], pass_fds=[writing]) as server:
        os.close(writing)
        try:
            with os.fdopen(reading) as pipe:
                number = pipe.readline().strip()
            assert number, "Xvfb did not start"
            yield f":{number}"
        finally:
            server.terminate()


def pixels(path):
    """(rows, columns, 3), from 0 to 255."""
    return np.rint(255 * imread(path)[..., :3]).astype(int)


def coloured(image, colour):
    return (np.abs(image - colour) <= 2).all(axis=-1)
