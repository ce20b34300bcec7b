"""Model-based analysis: for judging gains, never for learning them."""
