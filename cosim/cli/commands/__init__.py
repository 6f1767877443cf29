"""One module per subcommand, with `add_arguments` and `execute`. Its docstring is its help."""
