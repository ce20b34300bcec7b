"""Method ``local_model``: each robot fits its own response, and shares the fit with its hearers."""
