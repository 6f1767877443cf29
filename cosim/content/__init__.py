"""Who holds which content, and who awaits it."""
