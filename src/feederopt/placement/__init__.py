"""The placement problem: its designs, their scores, and its pymoo and DEAP faces."""
