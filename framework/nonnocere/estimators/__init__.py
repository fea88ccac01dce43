"""Any scikit-learn estimator as a nuisance, or as a model of a score."""
