"""Write the manual's list of options from their declarations: python -m tests.engine.options_page"""

import json
from pathlib import Path

from app.predictions.schemas import PredictSettings
from app.tables.options import ReadOptions
from rfit_engine.estimator.keywords import Keyword
from rfit_engine.schema import parts
from rfit_engine.schema.options import Options

PAGE = Path(__file__).parents[2] / "docs" / "options.md"
HEAD = """# Options

<!-- Made by `python -m tests.engine.options_page`: change a field's description, and not this page. -->

A fit needs `outcome`, `treatment` and `covariates`, and should be told `higher_is_better`. Most need little else.
A name is the same in JSON and in [Python](python.md); on [the command line](command-line.md), `n_trees` is `--n-trees`.
Only a prediction's options differ: those two pages say which they take.
The service's own settings are in [Running RFIT](running.md#the-parts-apart).
"""
SECTIONS = {
    parts.OutcomeSpec: (
        "The outcome",
        "[Coding](coding.md), [families](families.md), [times](designs.md#time-to-event)",
    ),
    parts.ArmsSpec: ("The arms", "[Several arms](arms.md)"),
    parts.CovariatesSpec: ("The covariates", "[Choosing them](guide.md#1-choose-the-covariates)"),
    parts.TableSpec: ("The table", "[From the file to the trial](coding.md)"),
    parts.DesignSpec: (
        "The design",
        "[Clusters and weights](designs.md), [strata and pooled trials](pooling.md)",
    ),
    parts.OtherOutcomesSpec: ("Other outcomes", "[Benefit against harm](outcomes.md)"),
    parts.SubgroupsSpec: ("Subgroups", "[Named subgroups](groups.md)"),
    Options: ("The forest", "[The method](method.md)"),
    PredictSettings: ("A prediction", "[Its answer](api.md#predict)"),
    ReadOptions: ("Reading a file", "[Files](files.md)"),
}
KINDS = {"str": "text", "int": "whole number", "float": "number", "bool": "true or false", "dict": "object"}


def _row_of(name, field):
    default, kind, description = Keyword.of(field)
    kinds = kind.replace("'", "`").replace("{", "").replace("}", "").split(" or ")
    if {"str", "int", "float"} <= set(kinds):  # whatever a cell may hold
        kinds = ["value", *(one for one in kinds if one in ("list", "dict"))]
    takes = " or ".join(KINDS.get(one, one) for one in dict.fromkeys(kinds))
    shown = "required" if field.is_required() else "" if default in (None, ()) else f"`{json.dumps(default)}`"
    return f"| `{name}` | {takes} | {shown} | {description} |\n"


def page():
    return HEAD + "".join(
        f"\n## {title}\n\nMore: {links}.\n\n| name | takes | default | meaning |\n| --- | --- | --- | --- |\n"
        + "".join(_row_of(*one) for one in schema.model_fields.items())
        for schema, (title, links) in SECTIONS.items()
    )


if __name__ == "__main__":
    PAGE.write_text(page())
