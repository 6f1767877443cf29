"""The content delivery management system: demand, caches and policies."""
