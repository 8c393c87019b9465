"""Shape and pose from touch."""
