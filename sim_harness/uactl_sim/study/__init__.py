"""The paper's section VI, run again: the plan of runs, the six figures, and each claim beside our figure."""
