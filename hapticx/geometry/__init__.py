"""SE(2), outlines, standard parts and distance fields."""
