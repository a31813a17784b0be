"""Enhance many files: the code behind `texture-enhance run` and the Batch widget."""
