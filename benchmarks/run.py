"""Runs the speed benchmarks, or those named, and prints a Markdown table. Answers that disagree with a peer's stop it."""

import importlib
import sys

from measuring import MissingError

BENCHMARKS = (
    "fits",
    "regression",
    "cox",
    "scoring",
    "inference",
    "learning",
    "trees",
    "startup",
    "fleet",
    "watch_list",
    "plans",
    "waiting",
    "report",
    "gases",
    "scale",
)

if __name__ == "__main__":
    print("| Work | Seconds | Peer | Its seconds | Ratio | Aim | |\n|---|--:|---|--:|--:|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        try:
            for row in importlib.import_module(name).rows():
                ratio = (row.theirs or 0) / row.ours
                theirs = (
                    f"{row.theirs:.3g} | {ratio:,.{0 if ratio > 10 else 2 if ratio > 0.01 else 3}f}" if ratio else " | "
                )
                verdict = "; ".join(filter(None, ["" if row.met is None else "met" if row.met else "SHORT", row.note]))
                print(f"| {row.work} | {row.ours:.3g} | {row.peer} | {theirs} | {row.aim} | {verdict} |", flush=True)
        except MissingError as error:
            print(f"| {name} | | | | | | not run: {error} |")
