"""The compiled core of the assessment: the Laplace approximation, four data sets at a time."""
