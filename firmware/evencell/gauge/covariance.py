"""The matrix algebra of a Kalman filter with five states.

The covariance P is symmetric, so only its upper triangle is kept: row by row, at the start of an
array.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    Matrix = array[float]

Z, G, R, S, B = range(5)  # the states, as in estimator.py
ZZ, GG, RR, RS, SS, BB = 0, 5, 9, 10, 12, 14  # the indices of P[z][z], P[g][g], ... in the array

_PLACES = (  # _PLACES[i][j] is the index of P[i][j] in the array
    b"\x00\x01\x02\x03\x04",
    b"\x01\x05\x06\x07\x08",
    b"\x02\x06\x09\x0a\x0b",
    b"\x03\x07\x0a\x0c\x0d",
    b"\x04\x08\x0b\x0d\x0e",
)


def couple(p: "Matrix", i: int, j: int, factor: float) -> None:
    """P = F P F', where F adds state j, times the factor, to state i."""
    row_i, row_j = _PLACES[i], _PLACES[j]
    for k in range(5):
        if k != i:
            p[row_i[k]] += factor * p[row_j[k]]
    p[row_i[i]] += factor * (2 * p[row_i[j]] - factor * p[row_j[j]])


def fade(p: "Matrix", i: int, factor: float) -> None:
    """P = F P F', where F multiplies state i by the factor."""
    row = _PLACES[i]
    for place in row:
        p[place] *= factor
    p[row[i]] *= factor


def times(p: "Matrix", hz: float, hr: float, hs: float) -> list[float]:
    """P H', where H = (hz, 0, hr, hs, 1)."""
    return [hz * p[z] + hr * p[r] + hs * p[s] + p[b] for z, _, r, s, b in _PLACES]


def correct(p: "Matrix", ph: list[float], variance: float) -> bool:
    """Update the covariance after a measurement: P = P - K H P, where K = P H' / variance.

    `ph` is P H'. Returns False if rounding has left a variance that is not positive.
    """
    place, sound = 0, True
    for i in range(5):
        gain = ph[i] / variance
        sound = sound and p[place] > gain * ph[i]
        for j in range(i, 5):
            p[place] -= gain * ph[j]
            place += 1
    return sound
