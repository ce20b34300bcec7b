"""The Python API: teams from matrices, scenarios or simulators, and `learn`."""
