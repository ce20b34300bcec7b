"""Method ``critic``: Newton steps from a fit of the Bellman equation, with no fitted dynamics."""
