"""The name by which pickles know the estimator."""

from trexflow.api.estimator import TRexSelector as TRexSelector
