"""Writes the three synthetic sample traces in this folder."""

from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
rng = np.random.default_rng(1)

# An ON-OFF source on a 15 Mbit/s link: a packet arrives when its last bit does.
sizes = np.ceil(rng.exponential(800, 3000))
times = np.cumsum(sizes * 8 / 15e6 + rng.exponential(1e-3, 3000) * (rng.random(3000) < 0.5))
(HERE / "packets.csv").write_text(
    "time,size\n" + "".join(f"{t:.6f},{s:.0f}\n" for t, s in zip(times, sizes, strict=True))
)

# Poisson totals whose rate switches between 0.3 and 1.5.
high, totals = False, []
for draw in rng.random(8000):
    high = draw > 0.15 if high else draw < 0.05
    totals.append(rng.poisson(1.5 if high else 0.3))
(HERE / "totals.txt").write_text("".join(f"{total}\n" for total in totals))

# Requests at 60 a second, twice as dense in the third quarter of a minute. Searches take longer than pages.
times = np.sort(np.append(rng.uniform(0, 60, 3600), rng.uniform(30, 45, 900)))
is_search = rng.random(len(times)) < 0.2
durations = rng.gamma(3, np.where(is_search, 60, 19) / 3)
(HERE / "requests.csv").write_text(
    "time,path,duration_ms\n"
    + "".join(
        f"{t:.4f},{'/search' if s else '/page'},{d:.1f}\n" for t, s, d in zip(times, is_search, durations, strict=True)
    )
)
