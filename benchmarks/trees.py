"""The Aralia fault trees, beside SCRAM."""

import subprocess
from xml.etree import ElementTree

from measuring import against, agree, command, data, timed

import relia_duck


def scram(files, ours):
    """By its own clock, which leaves out starting and reading. It always seeks cut sets, so they are held to one event."""
    seconds = 0
    for file, probability in zip(files, ours, strict=True):
        done = subprocess.run(
            [command("scram"), "--bdd", "--probability", "true", "--limit-order", "1", file],
            capture_output=True,
            check=True,
        )
        report = ElementTree.fromstring(done.stdout)
        agree(probability, report.find(".//sum-of-products").get("probability"), rtol=1e-5)
        seconds += sum(float(part.text) for part in report.find(".//calculation-time"))
    return seconds


def rows():
    files = [
        file
        for file in sorted(data("fault_trees").glob("*.xml"))
        if file.stem not in ("BSCU", "constant_propagation", "xor")
    ]
    con = relia_duck.connect()
    names = [relia_duck.import_model(con, file).name for file in files]
    # There are more trees than the product keeps diagrams for, so each is built anew.
    seconds, ours = timed(
        lambda: [con.execute("SELECT fault_tree_probability(?)", [name]).fetchall()[0][0] for name in names]
    )
    yield against(f"fault_tree_probability, {len(files)} Aralia trees", seconds, "SCRAM", lambda: scram(files, ours), 3)
