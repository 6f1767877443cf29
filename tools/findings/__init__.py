"""Makes the tables and charts of docs/findings.md from its campaigns."""
