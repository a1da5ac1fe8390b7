"""Plain, dense versions of the method, which share no code with the package."""

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax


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


def residual(columns, others):
    """What is left of the columns after a least-squares fit on the others."""
    return columns - others @ np.linalg.lstsq(others, columns, rcond=None)[0]


def unit(vector):
    return vector / np.linalg.norm(vector)


def greedy_steps(Z, y):
    """Yields (the unit residual, the variable that enters, its fair correlation)."""
    active = []
    while np.linalg.norm(left := residual(y, Z[:, active])) > 1e-9:
        r, free = unit(left), np.linalg.norm(residual(Z, Z[:, active]), axis=0) > 1e-6
        plain, fair = np.abs(Z.T @ r) * free, np.zeros(Z.shape[1])
        for j in np.argsort(-plain):
            if plain[j] < max(fair.max() * (1 - 1e-9), 1e-9):
                break
            fair[j] = fair_correlation(Z[:, j], r)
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


def leads_of(Z, y, selected, fdr, dimension):
    """{lead: (its coefficient, the standard error, the p-value)}, by refitting at every turn."""
    p = int((Z != 0).any(axis=0).sum())

    def rss_with_each(others):
        left, r = residual(Z, Z[:, others]), residual(y, Z[:, others])
        lengths = (left**2).sum(axis=0)
        return r @ r - (left.T @ r) ** 2 / np.where(lengths > 1e-12, lengths, np.inf)

    def p_value(j, others):
        c = fair_correlation(unit(residual(Z[:, j], Z[:, others])), unit(residual(y, Z[:, others])))
        freedom = dimension - len(others) - 1
        return 2 * stats.t.sf(c * np.sqrt(freedom / (1 - c**2)), freedom)

    def fit(leads):
        beta = np.linalg.lstsq(Z[:, leads], y, rcond=None)[0]
        variance = np.sum((y - Z[:, leads] @ beta) ** 2) / (dimension - len(leads))
        return beta, np.sqrt(variance * np.diag(np.linalg.inv(Z[:, leads].T @ Z[:, leads])))

    def without(lead):
        return [j for j in leads if j != lead]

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
        if swap := next(((j, at) for _, j, at in swaps if p_value(j, without(at)) <= bar), None):
            leads = sorted([swap[0], *without(swap[1])])
            continue
        p_values = [p_value(lead, without(lead)) for lead in leads]
        if max(p_values) <= bar:
            break
        del leads[np.argmax(p_values)]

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


def sets_of(Z, y, leads, dimension, uniforms):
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

    ridge, slots = ridge_for(Z, y, leads, dimension), [None] * uniforms.shape[1]
    slots[: len(leads)] = [next(i for i in copies if lead in copies[i]) for lead in leads]
    holding, fitted = np.zeros((2, Z.shape[1]))
    for sweep, draws in enumerate(uniforms):
        for slot, draw in enumerate(draws):
            others = [j for at, j in enumerate(slots) if j is not None and at != slot]
            options = [j for j in copies if j not in others]
            logs = [
                log_evidence(Z, y, [*others, j], ridge, dimension) + np.log(len(copies[j]) / p)
                for j in options
            ]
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
