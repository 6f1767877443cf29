"""Tables, metrics and the run folder."""
