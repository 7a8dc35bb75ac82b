"""Whether a scan's upper limit holds the true rate: `python -m studies.upper_limit [CATALOGUES]`.

Each catalogue takes its events from one pool, whose analyses are kept in the store. Its mean number of lensed
pairs is drawn evenly from 1 to 7.
"""

import json
import re
import sys

import numpy as np

from .catalogue import names, scan
from .command import WORK, header, inject, parts_of, row
from .odds_catalogue import COMMON, images

POOL, PAIRS, UNLENSED = 90, 45, 20
FLAGS = "--target-error", 0.3, "--converge", 2, "--joint", 0, "--sets", 0, "--background", 100


def main(count: int) -> None:
    """It also counts the lensed pairs above each threshold, beside the share that the scan expects."""
    unlensed, _ = inject("limit-unlensed", "--population", POOL, "--seed", 11, *COMMON)
    file, truth = inject("limit-lensed", "--population", 2 * PAIRS, "--pairs", PAIRS, "--seed", 12, *COMMON)
    lensed = [("l" + each["image_of"][5:], "l" + each["name"][5:]) for each in truth if "image_of" in each]
    settings, *tables = parts_of(parts_of(file.read_text())[0] + images(unlensed, "u") + images(file, "l"))
    by_name = {re.findall(r'name = "(\w+)"', table)[0]: table for table in tables}
    catalogue, rng, rows = file.with_name("catalogue.toml"), np.random.default_rng(1), []
    for number in range(count):
        mean = rng.uniform(1, 7)
        pairs = [lensed[place] for place in rng.choice(PAIRS, rng.poisson(mean), replace=False)]
        others = rng.choice([name for name in by_name if name[0] == "u"], UNLENSED, replace=False)
        catalogue.write_text(settings + "".join(by_name[name] for name in [*others, *sum(pairs, ())]))
        found = scan(catalogue, WORK / "limit-scan", *FLAGS)
        limit = found.summary()["upper_limit"]
        print(number, f"{mean:.2f}", len(pairs), json.dumps(limit), file=sys.stderr, flush=True)
        if limit is not None:
            scores = [float(pair["log_odds"]) for pair in found.pairs() if names(pair) in pairs]
            above = sum(score > limit["log_odds_threshold"] for score in scores)
            rows.append([limit["lensed_pairs"] >= mean, len(pairs), above, len(pairs) * limit["share_found"]])
    header(
        "Catalogues",
        "With a limit",
        "Above the truth",
        "Lensed pairs",
        "Above the threshold",
        "Expected there",
    )
    row(count, len(rows), *(round(total) for total in np.sum(rows, axis=0)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
