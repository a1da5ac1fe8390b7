"""A y with two values, such as cases and controls. The higher value is the case."""

import numpy as np

from trexflow.compute.arrays import Floats, Ids
from trexflow.method.responses.base import Estimates, Trait, ratio_estimates
from trexflow.method.responses.matched import matched_odds_ratios
from trexflow.method.spec import constants
from trexflow.method.variables.space import Space
from trexflow.method.variables.variables import Variables


class BinaryTrait(Trait):
    """Cases and controls, which are selected on as numbers and then given odds ratios."""

    @classmethod
    def accepts(cls, values: Floats) -> bool:
        return values.ndim == 1 and len(np.unique(values)) == 2

    def scores(self, space: Space) -> Floats:
        """Covariates act on the logit. A line would leave a curve, which variables may follow."""
        if not len(space.basis) or space.strata is not None:
            return self.values
        residuals = self._cases - self.risks(space.basis)
        are_parted = residuals @ residuals < constants.PARTED * len(residuals) * self._cases.var()
        return self.values if are_parted else residuals * np.ptp(self.values)

    def variances(self, space: Space) -> Floats | None:
        if space.strata is not None:  # whose risks a fit of the covariates would get wrong
            return None
        risks = self.risks(space.basis)
        return risks * (1 - risks)

    def redrawn(self, space: Space, gaps: Floats, uniforms: Floats) -> Floats:
        """A sample's variance follows from its risk, and its gaps may show a batch."""
        return self.following(space, gaps, uniforms)

    def following(self, space: Space, confounders: Floats, uniforms: Floats) -> Floats:
        risks = self.risks(space.beside(confounders).basis)
        odds = np.log(risks / uniforms * (1 - uniforms) / (1 - risks))
        return self.dealt_out(odds)

    def risks(self, covariates: Floats) -> Floats:
        """Return each sample's chance of being a case, by a logistic fit on rows of length 1."""
        design = np.vstack([covariates, np.full(len(self.values), len(self.values) ** -0.5)])
        logits = _logistic(design, self._cases, firth=False)[0] @ design
        return 1 / (1 + np.exp(-np.clip(logits, -constants.SURE_LOGIT, constants.SURE_LOGIT)))

    @property
    def _cases(self) -> Floats:
        return (self.values == self.values.max()).astype(np.float64)

    def estimates(self, variables: Variables, leads: Ids) -> list[Estimates]:
        """Odds ratios and their 95% Wald intervals, from one logistic fit with the covariates."""
        if variables.space.strata is not None:
            return matched_odds_ratios(self._cases, variables, leads)
        intercept = np.full((1, variables.space.n), variables.space.n**-0.5)
        design = np.concatenate([variables.columns(leads), variables.space.basis, intercept])
        coefficients, covariance, converged = _logistic(design, self._cases, firth=False)
        if not converged:  # as when every carrier is a case, and the likelihood has no top
            coefficients, covariance, _ = _logistic(design, self._cases, firth=True)
        return ratio_estimates("odds_ratio", coefficients, covariance, variables.scales(leads))


def _logistic(design: Floats, y: Floats, firth: bool) -> tuple[Floats, Floats, bool]:
    """Return a logistic fit's coefficients, their covariance, and whether it converged.

    `design` is (m, n), with the intercept last. It is Newton's method, halving any step that
    doesn't raise the likelihood.
    """

    def evaluate(coefficients: Floats) -> tuple[float, Floats, Floats]:
        logits = coefficients @ design
        minus_logs = np.logaddexp(0, -logits)
        means, weights = np.exp(-minus_logs), np.exp(-2 * minus_logs - logits)
        information = (design * weights) @ design.T + 1e-14 * np.eye(len(design))
        likelihood = float(((y - 1) * logits - minus_logs).sum())
        covariance, residuals = np.linalg.inv(information), y - means
        if firth:  # Jeffreys' prior, which is Firth's (1993) penalty
            likelihood += np.linalg.slogdet(information)[1] / 2
            leverages = weights * np.einsum("ij,ij->j", covariance @ design, design)
            residuals += leverages * (0.5 - means)
        return likelihood, covariance, covariance @ (design @ residuals)

    coefficients = np.zeros(len(design))
    coefficients[-1] = np.log(y.mean() / (1 - y.mean())) * len(y) ** 0.5
    likelihood, covariance, step = evaluate(coefficients)
    for _ in range(constants.FIRTH_STEPS if firth else constants.LOGISTIC_STEPS):
        if (reach := np.abs(step @ design).max()) < 1e-9:
            return coefficients, covariance, True
        step *= min(1, 10 / reach)
        for _ in range(30):
            if (tried := evaluate(coefficients + step))[0] >= likelihood - 1e-10 * abs(likelihood):
                break
            step /= 2
        coefficients += step
        likelihood, covariance, step = tried
    return coefficients, covariance, False
