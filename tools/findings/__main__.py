"""python -m tools.findings FOLDER [STUDY ...], where FOLDER holds the campaigns."""

import sys
from pathlib import Path

from tools.findings.charts import draw
from tools.findings.studies import STUDIES
from tools.findings.tables import table

TARGET = Path(__file__).parents[2] / "docs/findings"

folder, *names = sys.argv[1:]
TARGET.mkdir(exist_ok=True)
for name in names or STUDIES:
    rows = table(STUDIES[name], Path(folder))
    rows.write_csv(TARGET / f"{name}.csv")
    draw(STUDIES[name], rows, TARGET / f"{name}.png")
