"""Learning. Nothing here may know a plant.

Each folder is one family of methods, and knows no other. The files beside them serve all.
"""
