"""Setting up a run, and keeping its folder."""
