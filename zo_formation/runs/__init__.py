"""A run and its folder: preparing, recording and reading it."""
