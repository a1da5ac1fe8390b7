"""SuSiE's credible sets, from the R package susieR (Debian: r-cran-susier)."""

import subprocess
import tempfile
from functools import cache

import numpy as np

SERVER = """
options(matprod = "blas")
suppressMessages(library(susieR))
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 2))) {
  sizes <- scan(text = request[2], quiet = TRUE)
  data <- matrix(readBin(request[1], "double", sizes[1] * (sizes[2] + 1)), sizes[1])
  X <- data[, -1]
  seconds <- system.time(fit <- suppressWarnings(suppressMessages(
    if (is.na(sizes[4])) susie(X, data[, 1], L = sizes[3])
    else tryCatch(susie_rss(data[, 1], X, sizes[4], L = sizes[3]), error = function(e) list())
  )))[["elapsed"]]
  sets <- vapply(fit$sets$cs, function(members) paste(members - 1L, collapse = " "), "")
  writeLines(paste(c(seconds, sets), collapse = ";"))
  flush(stdout())
}
"""


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(["Rscript", "-e", SERVER.strip()], text=True, **pipes)


def credible_sets(X, y, causes):
    """The sets, and the seconds of the fit alone. L is 1.5 times the causes, and at least 10."""
    return _fit(X, y, max(10, round(1.5 * causes)))


def sets_from_summaries(z, correlations, n):
    """The same by `susie_rss`. It has no sets if it stops with an error."""
    return _fit(correlations, z, 10, n)


def _fit(X, y, *numbers):
    with tempfile.NamedTemporaryFile() as file:
        np.vstack([y, X.T]).astype(np.float64).tofile(file.name)
        print(file.name, file=_server().stdin)
        print(*X.shape, *numbers, file=_server().stdin, flush=True)
        seconds, *sets = _server().stdout.readline().split(";")
    return [list(map(int, members.split())) for members in sets], float(seconds)
