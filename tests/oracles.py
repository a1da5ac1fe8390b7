"""Plain, dense versions of the method, which share no code with the package."""

from collections import Counter
from itertools import combinations

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammaln, logsumexp, softmax


def standardise(columns, covariates=None):
    """Columns of unit length, projected off the intercept and the covariates."""
    columns = np.array(columns, dtype=np.float64)
    columns = columns - columns[0]
    columns -= columns.mean(axis=0)
    if covariates is not None:
        design = np.column_stack([np.ones(len(columns)), covariates])
        columns -= design @ np.linalg.lstsq(design, columns, rcond=None)[0]
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 0, lengths, np.inf)


def lars(Z, y, first_dummy, t, lasso=False):
    """The steps of Efron et al.'s algorithm until t dummies are active: (column, enters) pairs.

    It walks the coefficients and solves afresh at every step.
    """
    beta, active, steps, left = np.zeros(Z.shape[1]), [], [], None
    entering = int(np.flatnonzero(np.abs(Z.T @ y) >= np.abs(Z.T @ y).max() * (1 - 1e-10))[0])
    while True:
        if entering is not None:
            active.append(entering)
            steps.append((entering, True))
        if sum(j >= first_dummy for j in active) == t or len(active) == len(Z) - 1:
            return steps
        c = Z.T @ (y - Z @ beta)
        top, A = np.abs(c[active]).mean(), Z[:, active]
        direction = np.linalg.solve(A.T @ A, np.sign(c[active]))
        slope = Z.T @ (A @ direction)
        basis = np.linalg.qr(A)[0]
        free = np.linalg.norm(Z - basis @ (basis.T @ Z), axis=0) > 1e-6
        with np.errstate(all="ignore"):
            both = np.array([(top - c) / (1 - slope), (top + c) / (1 + slope)])
            exits = -beta[active] / direction
        lengths = np.where((both > 1e-9 * top * (left is not None)) & free, both, np.inf).min(
            axis=0
        )
        exits = np.where(lasso & (exits > 1e-14), exits, np.inf)
        length = min(lengths.min(), exits.min())
        if length >= top * (1 - 1e-7):
            return steps
        beta[active] += length * direction
        if exits.min() < lengths.min():
            left, entering = active.pop(int(exits.argmin())), None
            beta[left] = 0
            steps.append((left, False))
        else:
            left, entering = None, int(np.flatnonzero(lengths <= length + 1e-10 * top)[0])


def as_text(steps, first_dummy):
    """In the ledger's notation."""
    return [
        "-" * (not enters) + (str(j) if j < first_dummy else f"d{j - first_dummy}")
        for j, enters in steps
    ]


def fdp_estimates(phi, p, num_dummies, levels):
    """The estimate at each voting level, from a (T, p) matrix of relative occurrences."""
    deflated = np.zeros(p)
    for t in range(len(phi)):
        gain = phi[t] - (phi[t - 1] if t else 0)
        kept = gain[phi[-1] > 0.5 + 1e-12].sum()
        if kept > 1e-12:
            deflated += gain * (1 - (p - phi[t].sum()) / (num_dummies - t) / kept)
    sets = [phi[-1] > min(v + 1e-12, 1 - 1e-12) for v in levels]
    return [min(1, np.mean(1 - deflated[s])) if s.any() else 0 for s in sets], sets


def fair_correlation(x, r):
    """Of two unit vectors, straight from the definition."""
    n, plain = len(x), x @ r
    x, u, observed = x * np.sign(plain), np.sqrt(n) * r, np.sqrt(n) * abs(plain)
    if abs(plain) < 1e-9:
        return 0.0

    def loss(t):
        return (logsumexp(np.outer(t * x, u), axis=1) - np.log(n)).sum() - t * observed

    top = observed
    while loss(2 * top) < loss(top) - 1e-12:
        top *= 2
        if -2 * loss(top) / n > plain**2:
            return abs(plain)
    best = minimize_scalar(loss, bounds=(0, 2 * top), method="bounded", options={"xatol": 1e-7})
    return min(abs(plain), np.sqrt(max(-2 * best.fun / n, 0)))


def even(x, r, margin=2):
    return 1


def variance_ratio(Z, variances=None):
    """A function that gives ρ for unit x and r. `variances` are those of a y with two values."""
    n, kept = len(Z), np.flatnonzero((Z != 0).any(axis=0))
    count = min(len(kept), 256)
    sizes = np.abs(Z[:, kept[np.arange(count) * len(kept) // count]])
    sizes = standardise(sizes) * (sizes.std(axis=0) * np.sqrt(n) > 1e-6)
    directions, singular = np.linalg.svd(sizes, full_matrices=False)[:2]
    patterns = directions[:, singular**2 > 2 * (1 + np.sqrt(count / n)) ** 2][:, :8]

    def ratio(x, r, margin=2):
        def beyond_chance(estimate, error):
            return 1 + 4 * (estimate - 1 - margin * error)

        c = x @ r
        if 1 - c**2 <= 1e-6:
            return 1
        e = unit(r - c * x)
        spread, shared = np.std(n * e**2), patterns @ (patterns.T @ x**2)
        by_patterns = 1 + n * shared @ e**2
        ratios = [1, min(by_patterns, beyond_chance(by_patterns, spread * np.linalg.norm(shared)))]
        if variances is None:
            own, carriers = n * x**2 @ e**2, 1 / np.sum(x**4)
            shrunk = (carriers * own + 10) / (carriers + 10)
            error = spread * np.std(n * x**2) / np.sqrt(n - 1)
            ratios.append(min(shrunk, beyond_chance(own, error)))
        else:
            ratios.append(x**2 @ variances / variances.mean())
        return max(ratios)

    return ratio


def corrected(x, r, ratio):
    """The fair correlation, or less if the t value over √ρ stands for less."""
    c, rho = x @ r, ratio(x, r)
    if rho == 1:
        return fair_correlation(x, r)
    t = abs(c) / np.sqrt((1 - c**2) * rho)
    return min(fair_correlation(x, r), t / np.sqrt(1 + t**2))


def ratio_of(version, Z, y, covariates=None):
    """The function by which that version of the method finds ρ, for this raw y."""
    if version == 1:
        return even
    if len(np.unique(y)) > 2:
        return variance_ratio(Z)
    design = np.column_stack([np.ones(len(y)), *([] if covariates is None else [covariates])])
    beta = np.zeros(design.shape[1])
    for _ in range(30):
        risks = expit(design @ beta)
        variances = risks * (1 - risks)
        beta += np.linalg.solve(design.T * variances @ design, design.T @ ((y == y.max()) - risks))
    return variance_ratio(Z, variances)


def few_causes(candidates, p, num_dummies, fdr):
    """The size of the largest majority at any T whose dummies stand for few enough nulls."""
    best = 0
    for t, sets in enumerate(candidates, 1):
        votes = Counter(j for members in sets for j in members)
        size = sum(2 * count > len(sets) for count in votes.values())
        if t * p / num_dummies <= fdr * size * (1 + 1e-12):
            best = max(best, size)
    return best


def residual(columns, others):
    """What is left of the columns after a least-squares fit on the others."""
    return columns - others @ np.linalg.lstsq(others, columns, rcond=None)[0]


def unit(vector):
    return vector / np.linalg.norm(vector)


def greedy_steps(Z, y, ratio=even):
    """Yields (the unit residual, the variable that enters, its fair correlation)."""
    active = []
    while np.linalg.norm(left := residual(y, Z[:, active])) > 1e-9:
        r, free = unit(left), np.linalg.norm(residual(Z, Z[:, active]), axis=0) > 1e-6
        plain, fair = np.abs(Z.T @ r) * free, np.zeros(Z.shape[1])
        for j in np.argsort(-plain):
            if plain[j] < max(fair.max() * (1 - 1e-9), 1e-9):
                break
            fair[j] = corrected(Z[:, j], r, ratio)
        if not fair.any():
            return
        active.append(int(np.flatnonzero(fair >= fair.max() * (1 - 1e-10))[0]))
        yield r, active[-1], fair[active[-1]]


def greedy(steps, D, t):
    """An experiment's entry order until t of the dummies D have entered, as the ledger has it."""
    order, waiting = [], set(range(D.shape[1]))
    for r, variable, level in steps:
        sizes = np.abs(D.T @ r)
        for j in sorted((j for j in waiting if sizes[j] > level), key=lambda j: -sizes[j]):
            waiting.remove(j)
            order.append(f"d{j}")
            if D.shape[1] - len(waiting) == t:
                return order
        order.append(str(variable))
    return order


def leads_of(Z, y, selected, fdr, dimension, ratio=even):
    """{lead: (its coefficient, the standard error, the p-value)}, by refitting at every turn.

    Of the leads that miss the bar, the weakest goes: by its p-value in version 1, and else by t.
    """
    p = int((Z != 0).any(axis=0).sum())

    def rss_with_each(others):
        left, r = residual(Z, Z[:, others]), residual(y, Z[:, others])
        lengths = (left**2).sum(axis=0)
        return r @ r - (left.T @ r) ** 2 / np.where(lengths > 1e-12, lengths, np.inf)

    def p_value(j, others):
        x, r = (unit(residual(each, Z[:, others])) for each in (Z[:, j], y))
        c = corrected(x, r, ratio)
        freedom = dimension - len(others) - 1
        return 2 * stats.t.sf(c * np.sqrt(freedom / (1 - c**2)), freedom)

    def fit(leads):
        beta = np.linalg.lstsq(Z[:, leads], y, rcond=None)[0]
        variance = np.sum((y - Z[:, leads] @ beta) ** 2) / (dimension - len(leads))
        return beta, np.sqrt(variance * np.diag(np.linalg.inv(Z[:, leads].T @ Z[:, leads])))

    def without(lead):
        return [j for j in leads if j != lead]

    def wins_despite_noise(j, lead):
        r, rss = unit(residual(y, Z[:, leads])), rss_with_each(without(lead))
        times = ratio(Z[:, j], r, 4) / ratio(Z[:, lead], r, 4)
        before = np.sum(residual(y, Z[:, without(lead)]) ** 2)
        return times < 1.5 or (before - rss[j]) / times > before - rss[lead]

    leads = []
    for j in selected:
        leads += [j] * bool(np.linalg.norm(residual(Z[:, j], Z[:, leads])) > 1e-6)
    while leads:
        t = np.abs(np.divide(*fit(leads)))
        if t.min() ** 2 >= stats.t.isf(fdr * len(leads) / p / 2, dimension - len(leads)) ** 2 / 3:
            break
        del leads[t.argmin()]
    while leads:
        bar, now = fdr * len(leads) / p, np.sum(residual(y, Z[:, leads]) ** 2)
        swaps = sorted(
            (round(rss / now, 9), j, lead)
            for lead in leads
            for j, rss in enumerate(rss_with_each(without(lead)))
            if rss < now * (1 - 1e-9)
        )
        reaching = ((j, at) for _, j, at in swaps if p_value(j, without(at)) <= bar)
        if swap := next((pair for pair in reaching if wins_despite_noise(*pair)), None):
            leads = sorted([swap[0], *without(swap[1])])
            continue
        p_values = [p_value(lead, without(lead)) for lead in leads]
        if max(p_values) <= bar:
            break
        t = np.where(np.array(p_values) > bar, np.abs(np.divide(*fit(leads))), np.inf)
        del leads[np.argmax(p_values) if ratio is even else t.argmin()]

    fitted = zip(leads, *fit(leads), strict=True) if leads else ()
    return {lead: (beta, error, p_value(lead, without(lead))) for lead, beta, error in fitted}


def log_evidence(Z, y, fitted, ridge, dimension):
    """Of a fit whose effects have a normal prior, of variance 1/ridge times the noise's."""
    A = Z[:, list(fitted)]
    precision = A.T @ A + ridge * np.eye(len(fitted))
    rss = y @ y - y @ A @ np.linalg.solve(precision, A.T @ y)
    return -(dimension * np.log(rss) + np.linalg.slogdet(precision / ridge)[1]) / 2


def ridge_for(Z, y, leads, dimension):
    rss = np.sum(residual(y, Z[:, leads]) ** 2)
    own = [np.sum(residual(y, Z[:, [j for j in leads if j != at]]) ** 2) - rss for at in leads]
    return rss / (dimension - len(leads)) / np.mean(own)


def sets_of(Z, y, leads, dimension, uniforms, ratio=even):
    """{lead: (support, {member: probability})}, from a Gibbs sampler that refits at every turn.

    `uniforms` has a row for each sweep and a column for each slot.
    """
    p, left = int((Z != 0).any(axis=0).sum()), residual(Z, Z[:, leads])
    beside = np.abs(left.T @ unit(residual(y, Z[:, leads])))
    beside /= np.maximum(np.linalg.norm(left, axis=0), 1e-6)
    t = stats.t.isf(min(500 / p, 0.05) / 2, dimension - 1)
    with_leads = np.abs(Z[:, leads].T @ Z).round(9)
    home, close = with_leads.argmax(axis=0), with_leads.max(axis=0)
    close[close < 0.5] = 0
    copies = {}
    for j in np.flatnonzero((close > 0) | (beside >= t / np.sqrt(t**2 + dimension - 1))):
        first = next((i for i in copies if abs(Z[:, i] @ Z[:, j]) > 1 - 1e-12), j)
        copies.setdefault(first, []).append(j)

    def evidence(j, others):
        before, after = (np.sum(residual(y, Z[:, fit]) ** 2) for fit in (others, [*others, j]))
        return (dimension - len(leads)) / 2 * np.log(before / after)

    def overstated(j):
        r, lead = unit(residual(y, Z[:, leads])), leads[home[j]]
        others = [i for i in leads if i != lead or not close[j]]
        needed = evidence(lead, others) if close[j] else np.log(p / (len(leads) + 2))
        times = ratio(Z[:, j], r, 4) / (ratio(Z[:, lead], r, 4) if close[j] else 1)
        matters = times >= 1.5 and evidence(j, others) > needed - 6
        return evidence(j, others) * (1 - 1 / times) if matters else 0

    priors = {j: np.log(len(copies[j]) / p) - overstated(j) for j in copies}
    ridge, slots = ridge_for(Z, y, leads, dimension), [None] * uniforms.shape[1]
    slots[: len(leads)] = [next(i for i in copies if lead in copies[i]) for lead in leads]
    holding, fitted = np.zeros((2, Z.shape[1]))
    for sweep, draws in enumerate(uniforms):
        for slot, draw in enumerate(draws):
            others = [j for at, j in enumerate(slots) if j is not None and at != slot]
            options = [j for j in copies if j not in others]
            logs = [log_evidence(Z, y, [*others, j], ridge, dimension) + priors[j] for j in options]
            chances = softmax([*logs, log_evidence(Z, y, others, ridge, dimension)])
            slots[slot] = [*options, None][np.searchsorted(np.cumsum(chances), draw)]
            for j, chance in zip(options, chances, strict=False) if sweep >= 10 else ():
                rivals = [(close[i], -i) for i in others if home[i] == home[j]]
                fitted[j] += chance / (len(uniforms) - 10)
                holding[j] += (
                    chance / (len(uniforms) - 10) * ((close[j], -j) > max([*rivals, (0, 0)]))
                )

    def is_second_cause(j):
        return fitted[j] - holding[j] >= max(0.01, len(copies[j]) * (len(leads) + 2) / p)

    found = {}
    for place, lead in enumerate(leads):
        weights = {
            copy: (fitted[j] if is_second_cause(j) else holding[j]) / len(copies[j])
            for j in copies
            for copy in copies[j]
            if home[j] == place and close[j]
        }
        weights = {j: weight / sum(weights.values()) for j, weight in weights.items()}
        descending = sorted(weights.values(), reverse=True)
        least = descending[np.argmax(np.cumsum(descending) >= 0.95)]
        members = {j: w for j, w in weights.items() if w >= least or close[j] == 1}
        found[lead] = min(holding[home == place].sum(), 1), members
    return found


def logistic_residual(y, covariates):
    design, cases = np.column_stack([np.ones(len(y)), covariates]), y == y.max()
    beta = np.zeros(design.shape[1])
    for _ in range(30):
        risks = expit(design @ beta)
        beta += np.linalg.solve(design.T * risks * (1 - risks) @ design, design.T @ (cases - risks))
    return cases - expit(design @ beta)


def of_the_full_fit(Z, y, fdr, dimension):
    """As many columns as adaptive Benjamini-Hochberg finds in one fit, refitting for each drop."""

    def t_values(columns):
        A = Z[:, columns]
        variance = np.sum(residual(y, A) ** 2) / (dimension - len(columns))
        errors = np.sqrt(variance * np.diag(np.linalg.inv(A.T @ A)))
        return np.abs(np.linalg.lstsq(A, y, rcond=None)[0]) / errors

    columns = list(range(Z.shape[1]))
    p_values = 2 * stats.t.sf(t_values(columns), dimension - len(columns))
    share_of_nulls = min(2 * (1 + np.sum(p_values > 0.5)) / len(columns), 1)
    count = np.sum(stats.false_discovery_control(p_values) * share_of_nulls <= fdr)
    while len(columns) > count:
        del columns[t_values(columns).argmin()]
    return columns


def open_posterior(Z, y, dimension, slots, prior_causes):
    """{fit: its probability}, if the number of causes and their size are unknown, by a full sum."""
    p, logs = Z.shape[1], {}
    for size in range(min(slots, p) + 1):
        # A beta-binomial count, and any order of distinct variables that are drawn evenly.
        count = stats.betabinom.logpmf(size, slots, prior_causes, 1)
        for fit in combinations(range(p), size):
            ridges = 2.0 ** -np.arange(1, 30, 0.5)
            evidence = logsumexp([log_evidence(Z, y, fit, ridge, dimension) for ridge in ridges])
            logs[fit] = evidence + count + gammaln(size + 1) - size * np.log(p)
    return dict(zip(logs, softmax(list(logs.values())), strict=True))
