"""The radio resource reuse manager: links in, PRB allocation out."""
