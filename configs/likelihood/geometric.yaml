# Gap, free space and line of action at the measured poses.
_target_: hapticx.estimation.GeometricLikelihood
