"""The figures and claims of the paper, from the campaigns under runners/paper."""
