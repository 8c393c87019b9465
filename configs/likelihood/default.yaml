# The method's own likelihood.
{}
