"""Steps of a pipeline, as users write them."""

from sklearn.base import BaseEstimator, TransformerMixin


class Stateless(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X.clip(-1000, 1000)


class Centring(TransformerMixin, BaseEstimator):
    """What it learns has no underscore at its end."""

    def __init__(self):
        self.mean = None

    def fit(self, X, y=None):
        self.mean = X.mean(axis=0)
        return self

    def transform(self, X):
        return X - self.mean


class PlainCentring:
    """It has no base class."""

    __init__, fit, transform = Centring.__init__, Centring.fit, Centring.transform


class Unclonable(Stateless):
    def __init__(self, bound):
        self.limit = bound
