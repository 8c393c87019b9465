"""The outline of an object that is none of the candidates. Points are complex: x + iy, in m."""
