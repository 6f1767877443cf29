import numpy as np
import shapely
from shapely import affinity


def crosses(a, b, segments):
    """By solving for the crossing point of each pair of lines."""
    for x0, y0, x1, y1, _ in segments:
        along = np.linalg.solve(np.column_stack([b - a, (x0 - x1, y0 - y1)]), (x0, y0) - a)
        if ((along > 0) & (along < 1)).all():
            return True
    return False


def outlines(bodies):
    """As shapely's polygons; None for a body with no position."""
    shapes = np.full(len(bodies), None)
    for row, (x, y, east, north, length_m, width_m, *_) in enumerate(bodies.tolist()):
        if not np.isnan(x):
            eastbound = shapely.box(x - length_m, y - width_m / 2, x, y + width_m / 2)
            shapes[row] = affinity.rotate(eastbound, np.arctan2(north, east), (x, y), True)
    return shapes


def tallest_body(bodies, shapes, a, b, own):
    """Its row, or -1."""
    met = set(np.flatnonzero(shapely.intersects(shapes, shapely.LineString([a, b])))) - set(own)
    return min(met, key=lambda row: (-bodies["height_m"][row], bodies["number"][row]), default=-1)
