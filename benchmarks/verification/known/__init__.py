"""Random cases whose figures are known in closed form, for counting the error bars that hold."""
