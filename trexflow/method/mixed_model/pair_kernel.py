"""The compiled loops that compare pairs of samples."""

from trexflow.compute.arrays import Array
from trexflow.compute.encodings.instructions import count_bits
from trexflow.compute.jit import compiled


@compiled
def sharing(ours: Array, theirs: Array, out: Array) -> None:
    """Fill `out` as `calls.sharing` would. Two of ours at a time share each word of theirs."""
    for j in range(len(theirs)):
        zero, one, two = theirs[j, 0], theirs[j, 1], theirs[j, 2]
        for i in range(0, len(ours), 2):
            k = min(i + 1, len(ours) - 1)
            a0, a1, a2 = ours[i, 0], ours[i, 1], ours[i, 2]
            b0, b1, b2 = ours[k, 0], ours[k, 1], ours[k, 2]
            a = b = 0
            for w in range(len(one)):
                a += count_bits(a1[w] & one[w]) - 2 * count_bits(a0[w] & two[w] | a2[w] & zero[w])
                b += count_bits(b1[w] & one[w]) - 2 * count_bits(b0[w] & two[w] | b2[w] & zero[w])
            out[i, j], out[k, j] = a, b


@compiled
def tallies(planes: Array, first: Array, second: Array, out: Array) -> None:
    """Fill `out` as `calls.tallies` would."""
    for pair in range(len(first)):
        a, b = planes[first[pair]], planes[second[pair]]
        shared = first_ones = second_ones = distance = 0
        for w in range(planes.shape[2]):
            both = (a[0, w] | a[1, w] | a[2, w]) & (b[0, w] | b[1, w] | b[2, w])
            shared += count_bits(both)
            first_ones += count_bits(a[1, w] & both)
            second_ones += count_bits(b[1, w] & both)
            distance += count_bits((a[1, w] ^ b[1, w]) & both)
            distance += 4 * count_bits(a[0, w] & b[2, w] | a[2, w] & b[0, w])
        out[0, pair], out[1, pair] = shared, first_ones
        out[2, pair], out[3, pair] = second_ones, distance
