"""Reports and animations of a run."""
