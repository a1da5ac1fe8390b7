"""The compiled loop that compares every pair of samples."""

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
