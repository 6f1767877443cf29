"""The highest request rate that each policy carries: a search over runs, resumable."""
