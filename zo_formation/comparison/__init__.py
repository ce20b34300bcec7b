"""Methods side by side on one team, for ``zo-formation compare``."""
