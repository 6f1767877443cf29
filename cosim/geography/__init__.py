"""Where things stand: the area, the sites and the walls."""
