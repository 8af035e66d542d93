"""What a controller keeps whatever its policy, in fixed tables, and the kernels that keep it."""
