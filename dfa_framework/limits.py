"""The sizes past which an analysis is refused at once."""

LARGEST_COUNT = 1_000_000
MOST_INDICATORS = 10_000
#: A linked result holds figures for every pair of up to this many columns, or this many ratings.
MOST_PAIRED, MOST_PAIRED_RATINGS = 100, 1_000
MOST_CELLS = 200_000_000
#: Stated factors, one inside another. Trees are walked by recursion, for which Python has room to this depth.
MOST_FACTOR_LEVELS = 200
#: Terms in the likelihood of one tree: about its distinct rows times their smallest value.
MOST_TERMS = 30_000_000
#: The same for a factor under another: about the rows times half the square of their smallest value.
MOST_NESTED_TERMS = 5_000_000
#: A truncation point may be this, or ten times the column's largest value. The normaliser sums up to it.
FURTHEST_BOUND = 20_000
#: The top of a family with a parameter for each value, such as the ordinal.
LARGEST_TOP = 50
#: Under loadings other than unit, a factor's states are enumerated well past the largest count.
LARGEST_THINNED_COUNT = 200
MOST_STATES = 2048
#: A linked loading stops here, where a rating's standardized loading is 0.989.
LARGEST_LOADING = 12.0
#: In an ordination of many counts it stops here, since a species that is found at one end of an axis needs more.
LARGEST_WIDE_LOADING = 150.0
#: A coefficient stops where a level, or a standard deviation of its term, multiplies a mean by three million.
LARGEST_EFFECT = 15.0
MOST_LINKED_FACTORS = 50
#: The columns of one part that have a residual correlation or predict something. Each adds a dimension to the integral.
MOST_RELATED_COLUMNS = 100
#: The characters of a model in lavaan's syntax.
LONGEST_MODEL = 100_000
#: Distinct rows times columns. Each million takes some seconds.
MOST_LINKED_CELLS = 50_000_000
#: The margins and pairs behind fit indices, whose covariance is held and factorised: about 80 columns.
MOST_FIT_STATISTICS = 4_000
#: A tail is followed past `furthest_value` only while more than this share of the distribution is still to come.
FAR_SHARE = 0.01


def furthest_value(largest: int) -> int:
    """Return how far sums over a tail go, for data with this largest value.

    An exponential tail that reached ``largest`` has then long ended, and a recursion over x stays affordable.
    """
    return max(4096, 256 * largest)
