"""The built-in methods, `paper` and `tight`. A fault here can cost benefit, never validity."""
