"""The readers of outline files. Each gives vertices in m, in the file's own frame."""
