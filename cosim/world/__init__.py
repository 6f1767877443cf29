"""What happens whatever the operator does: traffic, places and demand."""
