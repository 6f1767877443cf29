"""The content delivery management system: policies, what they see, and their transfers."""
