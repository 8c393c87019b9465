"""What a person sees of a run: the terminal, the page, the animation and TensorBoard."""
