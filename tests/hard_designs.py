"""Ways to make a matrix hard for the engine. Each takes a generator and X."""

import numpy as np


def plain(rng, X):
    return X


def duplicated(rng, X):
    copies = X[:, rng.integers(0, 3, 40) * (X.shape[1] // 4)] * rng.choice([-2, 1, 4], 40)
    return np.column_stack([copies[:, :20], X, copies[:, 20:], np.full(len(X), 0.1)])


def huge_means(rng, X):
    return X + 1e8 * rng.integers(0, 2, X.shape[1])


def extreme_scales(rng, X):
    return X * 10.0 ** rng.choice([-8, 0, 8], X.shape[1])


def single_precision_with_offsets(rng, X):
    return (
        (X + 1e4 * rng.integers(0, 2, X.shape[1])) * 10.0 ** rng.choice([-30, 0, 33], X.shape[1])
    ).astype(np.float32)


def genotypes(rng, X):
    calls = np.digitize(X, [0.3, 1.3]).astype(np.int8)
    return np.column_stack([calls, 2 - calls[:, ::3], calls[:, :10] + calls[:, 10:20]])


def tall(rng, X):
    return X[:, :12]


DESIGNS = [
    plain,
    duplicated,
    huge_means,
    extreme_scales,
    single_precision_with_offsets,
    genotypes,
    tall,
]
