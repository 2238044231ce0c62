"""The tables and figures of Monte Carlo studies, from their rows."""

import itertools
import re
from collections.abc import Sequence

from idbs_hw.reports.presentations import Presentation, Rows
from idbs_hw.reports.text_tables import table

_MEASURED = re.compile(r"_(mean|median|ci95|p\d+)|^first_budget$")


def of_study(rows: Rows, title: str = "") -> Presentation | None:
    """Of any kind, known by a column that only it has."""
    if "rate_mean" in rows[0]:
        return of_grid(rows, [key for key in rows[0] if not _MEASURED.search(key)])
    if "loss_mean_db" in rows[0]:
        return of_sweeps(rows, title)
    return of_paper(rows) if "ours" in rows[0] else None


def of_grid(rows: Rows, settings: Sequence[str]) -> Presentation:
    """Those of the `settings` that vary get a column."""
    varied = [key for key in settings if len({str(row[key]) for row in rows}) > 1]
    named = [key for key in ("scenario", "snr", "algorithm") if key not in varied] + varied
    shown = [
        {**row}
        | {key: str(row[key]) for key in named}
        | {key: row[f"{key}_ci95"][1] - row[f"{key}_mean"] for key in ("pilots", "rate")}
        for row in rows
    ]
    columns = (
        *((key, key, "") for key in named),
        *(("pilots_mean", "Pilots", ".1f"), ("pilots", "±", ".1f"), ("pilots_p90", "90%", "d")),
        *(("rate_mean", "Rate", ".3f"), ("rate", "±", ".3f")),
        *(("infinite_rate_mean", "Ideal", ".3f"), ("outage_mean", "Outage", ".2%")),
        ("exhausted_mean", "Out of budget", ".1%"),
    )
    text = f"{table(shown, columns)}\nSimulated. Rates are in bit/s/Hz, and ± is 95%."
    return Presentation(text, rows, ("grid", rows, varied))


def of_sweeps(rows: Rows, title: str) -> Presentation:
    columns = (
        *(
            ("algorithm", "Search", ""),
            ("pilots_mean", "Probes", ".1f"),
            ("pilots_p90", "90%", "d"),
        ),
        *(("within_1db_mean", "Within 1 dB", ".1%"), ("loss_mean_db", "Loss (dB)", ".2f")),
        *(("loss_median_db", "Median", ".2f"), ("loss_p90_db", "90%", ".2f")),
        *(("exhausted_mean", "Out of budget", ".1%"), ("no_signal_mean", "No signal", ".1%")),
    )
    return Presentation(f"{title}\n{table(rows, columns)}".lstrip(), rows, ("sweeps", rows, title))


def of_paper(rows: Rows) -> Presentation:
    numbers = ("ours", "Ours", ".4g"), ("paper", "Paper", ".4g"), ("difference", "Off by", "+.1%")
    tables = [
        table(members, [("case", title, ""), *numbers])
        for title, members in itertools.groupby(rows, lambda row: row["table"])
    ]
    return Presentation("\n\n".join(tables), rows)
