import numpy as np


def crosses(a, b, segments):
    """By solving for the crossing point of each pair of lines."""
    for x0, y0, x1, y1, _ in segments:
        along = np.linalg.solve(np.column_stack([b - a, (x0 - x1, y0 - y1)]), (x0, y0) - a)
        if ((along > 0) & (along < 1)).all():
            return True
    return False
