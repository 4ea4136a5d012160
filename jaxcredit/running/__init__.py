"""Kernels: compiled, kept on disk, and run over many jobs on every device."""
