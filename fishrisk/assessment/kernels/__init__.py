"""The compiled core of the assessment: the Laplace approximation, several data sets at a time."""
