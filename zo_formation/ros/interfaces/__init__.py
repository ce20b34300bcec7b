"""Topics, messages and parameters, to and from the package's own types."""
