"""The scikit-learn estimators, and the functions that take one."""
