"""Where the target and the slots are. Points in the plane are ``x + iy``."""
