"""What vehicles ask for. One draw per interval serves every policy."""
