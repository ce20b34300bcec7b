"""The zo-formation command."""
