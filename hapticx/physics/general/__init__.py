"""The path for any potential, device and dimension, differentiated by autograd."""
