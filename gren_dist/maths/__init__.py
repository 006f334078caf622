"""The formulas, as pure functions of arrays.

Sections and equations are those of the paper, arXiv:1805.00389, and docs/method.md maps its symbols
to the names here. In shapes, n counts the samples, p the features, and k the unpenalised columns.
Features are always rows, so the paper's n × p matrix X is an array of shape (p, n).
"""
