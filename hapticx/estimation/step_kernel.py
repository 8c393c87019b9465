"""One iteration of Levenberg-Marquardt for every particle: judge the last step, choose the next."""

import warp as wp

wp.set_module_options({"enable_backward": False})

real = wp.float64
_ROUNDING = real(5e-6)  # share of the tolerance below which a gain is none
_HOPE = real(6)  # times its predicted gain that a particle may yet make, under a heavy-tailed cost
COST, _DAMPING, _STIFFER, _IDLE, _GAIN = range(5)
NOTES = 5  # numbers that are kept for each particle, of which those are the columns


@wp.func
def solve(
    curvature: wp.array2d[real],
    gradient: wp.array[real],
    damping: real,
    reach: wp.array[real],
    root: wp.array2d[real],
):
    """The damped Newton step, by Cholesky's factor. That fills ``root``, and the step ends it."""
    size = gradient.shape[0]
    # With the gradient as one more row, the factorisation does the forward substitution too.
    for row in range(size + 1):
        for column in range(wp.min(row + 1, size)):
            entry = real(wp.where(row == size, gradient[column], curvature[row % size, column]))
            if row == column:
                entry += damping / (reach[row] * reach[row])
            whole = real(entry)
            for k in range(column):
                entry -= root[row, k] * root[column, k]
            if row == column:
                root[row, row] = wp.sqrt(wp.max(entry, real(1e-15) * whole))
            else:
                root[row, column] = entry / root[column, column]
    for row in range(size - 1, -1, -1):
        rest = real(root[size, row])
        for k in range(row + 1, size):
            rest -= root[k, row] * root[size, k]
        root[size, row] = rest / root[row, row]


@wp.func
def retract(state: wp.array[real], step: wp.array[real], share: real, moved: wp.array[real]):
    """As ``Space.retract``. A state with one number more than a step holds a quaternion."""
    extra = state.shape[0] - step.shape[0]
    for k in range(step.shape[0]):
        at = wp.where(k < 3, k, k + extra)
        moved[at] = state[at] + share * step[k]
    if extra > 0:
        turn = share * wp.vec3d(step[3], step[4], step[5])
        turned = wp.quat_from_axis_angle(wp.normalize(turn), wp.length(turn))
        turned = wp.normalize(turned * wp.quatd(state[3], state[4], state[5], state[6]))
        for k in range(4):
            moved[3 + k] = turned[k]


@wp.kernel
def iterate(
    first: int,
    stride: int,
    iteration: int,
    costs: wp.array[real],
    gradients: wp.array2d[real],
    curvatures: wp.array3d[real],
    moved: wp.array2d[real],
    states: wp.array2d[real],
    slopes: wp.array2d[real],
    bends: wp.array3d[real],
    notes: wp.array2d[real],
    roots: wp.array3d[real],
    tally: wp.array2d[real],
    reach: wp.array[real],
    tolerance: real,
    margin: real,
):
    """Keep each state of ``moved`` that costs less, and replace it by the next one, or by NaN.

    ``costs``, ``gradients`` and ``curvatures`` are those at ``moved``, and ``slopes`` and ``bends``
    those at ``states``. Each iteration has a row of ``tally``: the least cost, and how many go on.
    """
    i = first + stride * wp.tid()
    note, size = notes[i], reach.shape[0]
    if iteration == 0 or not wp.isnan(moved[i, 0]):
        gained = note[COST] - costs[i]
        better = gained > _ROUNDING * tolerance
        if iteration == 0:
            note[_DAMPING] = real(1)
        else:
            note[_DAMPING] = wp.where(better, note[_DAMPING] / real(4), note[_STIFFER])
            # A failure is no sign of the end while much is to be gained.
            idle = note[_IDLE] + wp.where(note[_GAIN] < real(1), real(1), real(0.5))
            note[_IDLE] = wp.where(gained < tolerance, idle, real(0))
        if iteration == 0 or better:
            note[COST] = costs[i]
            for j in range(states.shape[1]):
                states[i, j] = moved[i, j]
            for j in range(size):
                slopes[i, j] = gradients[i, j]
                for k in range(size):
                    bends[i, j, k] = curvatures[i, j, k]
        solve(bends[i], slopes[i], note[_DAMPING], reach, roots[i])
        step, gain, excess, length = roots[i, size], real(0), real(1), real(0)
        for j in range(size):
            gain += real(0.5) * step[j] * slopes[i, j]
            excess = wp.max(excess, wp.abs(step[j] / reach[j]))
            length += step[j] * step[j] / (reach[j] * reach[j])
        going = gain > tolerance
        if going and iteration > 0 and wp.isfinite(margin):
            near = note[COST] - _HOPE * gain < tally[iteration - 1, 0] + margin
            going = near and note[_IDLE] < real(2)
        if going:
            # After a failure the next step is under half as long, whatever the damping was.
            note[_STIFFER] = note[_DAMPING] + real(4) * gain * excess / length
            note[_GAIN] = gain
            retract(states[i], step, real(-1) / excess, moved[i])
            wp.atomic_add(tally, iteration, 1, real(1))
        else:
            moved[i, 0] = real(wp.nan)
    if wp.isfinite(note[COST]):
        wp.atomic_min(tally, iteration, 0, note[COST])
