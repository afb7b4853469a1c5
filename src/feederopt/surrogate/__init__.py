"""Classifiers that stand in for the costly state analysis, and the audit that removes their bias."""
