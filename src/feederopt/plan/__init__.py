"""Explains a plan: what each change is for, who is worse off, and in which order to build."""
