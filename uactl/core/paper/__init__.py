"""The method of He, Huang and Li (arXiv 2410.05785). Equation and algorithm numbers are theirs."""
