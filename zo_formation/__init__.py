"""Model-free, distributed learning of formation gains."""
