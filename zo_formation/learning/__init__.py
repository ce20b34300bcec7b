"""The learning algorithms. Nothing here may know a plant."""
