"""Routes among walls and obstacles. Only the process that holds the target imports this."""
