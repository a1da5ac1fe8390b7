"""Genotypes in linkage, written as a .bed with its y and covariates.

Variants come in blocks of about 25, with a frequency from 5% to 50%. From one to the next, a
twentieth of the alleles are drawn again, so that neighbours have an r² near 0.9.
"""

import numpy as np

SPACING = 4000  # base pairs
_LOW_BITS = np.uint64(0x5555555555555555)


def random_bits(rng, probability, shape):
    """Words whose bits are each set with this probability, to the nearest 1/256."""
    words = np.zeros(shape, np.uint64)
    for digit in reversed(f"{round(256 * probability):08b}".rstrip("0")):
        combine = np.bitwise_or if digit == "1" else np.bitwise_and
        combine(words, rng.bit_generator.random_raw(shape), out=words)
    return words


def linked_alleles(rng, size, n, frequency, redrawn=0.05):
    """A row of words for each variant, in which a sample's two alleles lie side by side."""
    shape = size, -(-n // 32)
    alleles, redrawn = random_bits(rng, frequency, shape), random_bits(rng, redrawn, shape)
    for j in range(1, size):
        alleles[j] = alleles[j] & redrawn[j] | alleles[j - 1] & ~redrawn[j]
    return alleles


def _records(rng, alleles, n, missing):
    first, second = alleles & _LOW_BITS, alleles >> np.uint64(1) & _LOW_BITS
    codes = ~(first | second) & _LOW_BITS | (~(first & second) & _LOW_BITS) << np.uint64(1)
    records = codes.view(np.uint8)[:, : n // 4].copy()
    gaps = rng.integers(0, 4 * records.size, int(4 * missing * records.size))
    places, shifts = gaps // 4, (2 * (gaps % 4)).astype(np.uint8)
    records.ravel()[places] = records.ravel()[places] & ~(3 << shifts) | 1 << shifts
    return records


def _write_labels(folder, y, p, chromosomes=1):
    (folder / "x.fam").write_text("".join(f"f{i} s{i} 0 0 1 {v:.6f}\n" for i, v in enumerate(y)))
    lines = (f"{1 + j * chromosomes // p} v{j} 0 {SPACING * (j + 1)} A G\n" for j in range(p))
    (folder / "x.bim").write_text("".join(lines))


def mixed(*parts):
    return sum((part - part.mean()) / part.std() * share**0.5 for part, share in parts)


def write_covariates(folder, given):
    with (folder / "covariates.txt").open("w") as file:
        print("FID IID", *(f"c{c}" for c in range(given.shape[1])), file=file)
        for i, row in enumerate(given):
            print(f"f{i} s{i}", *(f"{value:.5f}" for value in row), file=file)


# For each kind of cohort: how a block's frequency is drawn, its sizes, and the share redrawn.
LINKAGE = {
    "common": (lambda rng: rng.uniform(0.05, 0.5), (15, 36), 0.05),
    "long blocks": (lambda rng: 0.5 ** rng.integers(1, 5), (60, 141), 1 / 64),
    "rare, short blocks": (lambda rng: 0.5 * 64 ** -rng.random(), (3, 12), 0.25),
}


def write_biobank(
    folder, n, p, active, missing=0, covariates=0, linkage="common", heritability=0.3, chromosomes=1
):
    """Unrelated samples. The causes have normal effects."""
    frequency, sizes, redrawn = LINKAGE[linkage]
    rng = np.random.default_rng(1)
    effects = dict(zip(rng.choice(p, active, False).tolist(), rng.normal(size=active), strict=True))
    signal, start = np.zeros(n), 0
    with (folder / "x.bed").open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        while start < p:
            size = min(int(rng.integers(*sizes)), p - start)
            alleles = linked_alleles(rng, size, n, frequency(rng), redrawn)
            for j, row in enumerate(alleles, start):
                if j in effects:
                    counts = np.unpackbits(row.view(np.uint8), count=2 * n, bitorder="little")
                    counts = counts[0::2] + counts[1::2]
                    signal += effects[j] * counts / counts.std()
            file.write(_records(rng, alleles, n, missing))
            start += len(alleles)
    y = mixed((signal, heritability), (rng.normal(size=n), 1 - heritability))
    given = rng.normal(size=(n, covariates))
    _write_labels(folder, y + 0.1 * given.sum(axis=1), p, chromosomes)
    if covariates:
        write_covariates(folder, given)
    return sorted(effects)


def write_traits(folder, n, p, traits, active):
    """Traits t1, t2, ..., each with causes of its own. In gaps.txt, each lacks another 5%."""
    write_biobank(folder, n, p, active)
    rng, values, causes = np.random.default_rng(2), [], []
    records = np.memmap(folder / "x.bed", np.uint8, "r", 3, (p, n // 4))
    for _ in range(traits):
        causes.append(np.sort(rng.choice(p, active, False)).tolist())
        codes = records[causes[-1], :, None] >> np.array([0, 2, 4, 6], np.uint8) & 3
        counts = np.array([2, 0, 1, 0])[codes.reshape(active, n)]
        signal = (rng.normal(size=active) / counts.std(axis=1)) @ counts
        values.append(mixed((signal, 0.3), (rng.normal(size=n), 0.7)))
    table = np.transpose(values).round(6).astype(str)
    for name, share in (("traits.txt", 0), ("gaps.txt", 0.05)):
        with (folder / name).open("w") as file:
            print("FID IID", *(f"t{t + 1}" for t in range(traits)), file=file)
            for i, row in enumerate(np.where(rng.random(table.shape) < share, "NA", table)):
                print(f"f{i} s{i}", *row, file=file)
    return causes
