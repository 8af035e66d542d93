"""Files as people save them. Each format has one reader here, and every command uses it."""
