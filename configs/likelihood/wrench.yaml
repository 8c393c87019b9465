# The paper's: measured less predicted wrench.
_target_: hapticx.estimation.WrenchLikelihood
