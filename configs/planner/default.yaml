# The method's own planner.
{}
