"""The report's charts as matplotlib figures, from the numbers that the report draws."""
