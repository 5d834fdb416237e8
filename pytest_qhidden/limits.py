"""Limits on size. They turn a typo or a damaged file into an error, not a full memory."""

MAX_DEPTH = 4  # of a campaign's long searches
PART = 10**9  # case numbers set aside for one part of a suite's long campaign
MAX_VARIABLES = 100_000_000
MAX_LITERALS = 1_000_000_000
MAX_K = 1_000

MAX_LINE_BYTES = 64 * 2**20
# Real formulas compress 3 to 50 times. Past FREE_BYTES, more than MAX_EXPANSION is refused.
MAX_EXPANSION = 200
FREE_BYTES = 8 * 2**20
MAX_IMPLIED_VALUES = 5_000_000  # of a planted solution, for variables that no clause has

MAX_UNIQUE_VARIABLES = 10_000
UNIQUE_SECONDS = 20.0

MAX_PROOF_BYTES = 4 * 2**30
MAX_SAVED_PROOF_BYTES = 16 * 2**20
MAX_LEMMA_CALLS = 1_000_000  # of check_lemma, in one run
MAX_COUNTERS = 10_000  # distinct counters in one run, and in one campaign
MAX_RUNS = 100  # runs on one input, in a check of determinism
MAX_MEASURED_LITERALS = 200_000_000  # in all the formulas of one measurement
MAX_OUTPUT_BYTES = 2**26  # of a program that is read by `prints` or `parse`
