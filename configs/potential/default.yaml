# The built-in contact model.
{}
