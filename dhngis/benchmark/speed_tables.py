"""The speed benchmark's results, held against their targets."""

import os
import platform
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import psutil

from dhngis import __version__
from dhngis.benchmark.markdown import NOTHING, markdown_table, seconds_text, shown
from dhngis.benchmark.suite import Row

COLUMNS = (
    *("row", "seconds", "peak_mb", "status", "connected", "trench_m", "total_cost_eur", "above_reference"),
    *("lower_bound_eur", "gap", "extra_s", "ratio", "compiled", "checker", "error"),
    *("dhnx_s", "dhnx_mb", "dhnx_trench_m", "dhnx_status", "speedup", "missed"),
)
_STAGES_SHOWN = 4


class _Target(NamedTuple):
    key: str
    column: str
    words: str


_TARGETS = (
    _Target("most_s", "seconds", "{:g} s"),
    _Target("most_mb", "peak_mb", "{:g} MB"),
    _Target("most_cost_eur", "total_cost_eur", "{:,.0f} €"),
    _Target("most_above", "above_reference", "{:+.2%}"),
    _Target("most_gap", "gap", "gap {:.0%}"),
    _Target("most_extra_s", "extra_s", "{:g} s more"),
    _Target("most_ratio", "ratio", "{:g} times as long"),
    _Target("least_speedup", "speedup", "{:g} times faster than DHNx"),
)


def _words(row: Row) -> dict[_Target, str]:
    limits = {target: getattr(row, target.key) for target in _TARGETS}
    return {
        target: target.words.format(limit).replace("%", " %") for target, limit in limits.items() if limit is not None
    }


def missed_targets(row: Row, result: Mapping[str, Any]) -> str:
    """Return what a row missed or could not show, in words; no text if it met every target."""
    if result["error"]:
        return f"failed: {result['error']}"
    missed: list[str] = []
    unknown: list[str] = []
    for target, words in _words(row).items():
        value, limit = result.get(target.column), getattr(row, target.key)
        if value is None:
            unknown.append(words)
        elif value < limit if target.key.startswith("least") else value > limit:
            (unknown if target.column == "speedup" and result["dhnx_status"] == "unfinished" else missed).append(words)
    if result.get("checker", "passed") != "passed":
        missed.append("the checker")
    if row.first_run_of and not result["compiled"]:
        missed.append("saying that it compiles")
    verdicts = {"missed": missed, "not measured": unknown}
    return "; ".join(f"{verdict}: {', '.join(what)}" for verdict, what in verdicts.items() if what)


def speed_tables(rows: Sequence[Row], table: pd.DataFrame, stages: pd.DataFrame) -> list[str]:
    """Return the machine, and the tables of the rows that are done, of DHNx, and of the longest stages."""
    own, peer = [], []
    for row, result in zip(rows, table.to_dict("records"), strict=False):
        time = seconds_text(result["seconds"])
        if pd.notna(result["extra_s"]):
            time += f" ({result['extra_s']:.0f} s more)"
        if pd.notna(result["ratio"]):
            time += f" ({result['ratio']:.1f} times {row.against})"
        cost_eur, targets = result["total_cost_eur"], ", ".join(_words(row).values())
        own.append(
            [
                row.name,
                time,
                shown(result["peak_mb"], ".0f", " MB"),
                shown(cost_eur and cost_eur / 1e6, ".3f", " M€"),
                shown(result["above_reference"], "+.3%"),
                shown(result["gap"], ".1%"),
                NOTHING if pd.isna(result["checker"]) else "passed" if result["checker"] == "passed" else "failed",
                targets or NOTHING,
                result["missed"] or ("met" if targets else NOTHING),
            ]
        )
        if pd.notna(result["dhnx_s"]):
            over = "over " * (result["dhnx_status"] == "unfinished")
            peer.append(
                [
                    *(row.name, shown(result["connected"], ",.0f"), result["dhnx_status"]),
                    *(over + seconds_text(result["dhnx_s"]), shown(result["dhnx_mb"], ".0f", " MB")),
                    *(shown(result[name], ",.0f", " m") for name in ("dhnx_trench_m", "trench_m")),
                    over + shown(result["speedup"], ".0f"),
                ]
            )
    longest = [
        [
            name,
            "; ".join(
                f"{s.stage} {seconds_text(s.seconds)}" for s in group.nlargest(_STAGES_SHOWN, "seconds").itertuples()
            ),
        ]
        for name, group in stages.groupby("row", sort=False)
        if len(group) > 1
    ]
    heads = ["row", "time", "memory", "cost", "against the reference", "gap", "checker", "targets", "verdict"]
    peer_heads = ["row", "buildings", "DHNx", "its time", "its memory", "its trench", "our trench", "times faster"]
    return [
        f"dhngis {__version__}, Python {platform.python_version()}, {platform.system()} on {platform.machine()}, "
        f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB.",
        markdown_table("Whole processes", heads, own),
        markdown_table("Beside DHNx", peer_heads, peer),
        markdown_table("The longest stages", ["row", "stages"], longest),
    ]
