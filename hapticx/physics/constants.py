"""Numbers that the general and the fused path must share in order to agree."""

LEVER = 0.1  # m; the length that turns an angle into a distance
OVERSHOOT = 2e-3  # m that one Newton step may go beyond the present gap
KNEE = 4.0  # depths beyond which the barrier grows quadratically, not exponentially
SLIP_FLOOR = 3e-6  # m; friction never saturates within less slip than this
SLIDING = 2.0  # the argument of tanh beyond which a contact counts as sliding
DESCENT = 1e-4  # the share of the predicted fall in energy that a step must achieve
ROUNDING = 4.0  # rounding errors' worth of energy that a step may gain
MOST_ITERATIONS = 200
GUARD_ROUNDS = 4  # solves spent on finding the command at which the force meets its limit
GUARD_TOLERANCE = 0.02  # share of the force limit
SHEET = 4.5e-3  # m under a convex edge at which a crossing edge is no longer felt
SHEET_FADE = 1.5e-3  # m before that over which it fades
PARALLEL = 0.05  # the sine of the angle to a sheet under which a crossing edge fades
LEDGE = 2e-5  # m; a longer step between solids is halved if it may have jumped over a rim
SAG = 0.1  # the share of the contact's energy by which it may fall short of convex along a step
