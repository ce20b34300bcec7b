"""The nodes. Each translates between topics and a plain object."""
