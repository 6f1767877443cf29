"""The bridge to SUMO, the only package that imports traci or libsumo."""
