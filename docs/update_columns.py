"""Run this to write the reference's table of columns from their declarations."""

from pathlib import Path

from pandas_netmig._columns.declared import COLUMNS, Stage, names_at, stages_from

PAGE = Path(__file__).with_name("api.md")
HEADER = "| Column | Step | Holds | Carried |\n|---|---|---|---|\n"


def updated_page() -> str:
    """The page, which ends in the table."""
    columns = [COLUMNS[name] for name in names_at(*stages_from(Stage.COHORTS))]
    rows = [
        f"| `{one.name}` | {one.made_by} | {one.meaning} | {'yes' if one.carried else ''} |\n"
        for one in columns
    ]
    return PAGE.read_text(encoding="utf-8").partition(HEADER)[0] + HEADER + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(updated_page(), encoding="utf-8")
