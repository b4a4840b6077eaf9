"""Write the class's keywords out for type checkers and editors: python -m tests.engine.stub"""

from pathlib import Path

from rfit_engine.estimator import parameters

STUB = Path(parameters.__file__).with_name("declared.pyi")
HEAD = '''"""What type checkers need to know of the fields. Made by `python -m tests.engine.stub`: do not edit it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict
'''
TYPES = {"list": "Sequence[Any]", "dict": "Mapping[Any, Any]", "array-like": "Any"}


def _type_of(keyword):
    kinds = [
        TYPES.get(kind, kind.replace("{", "Literal[").replace("}", "]"))
        for kind in keyword.kind.split(" or ")
    ]
    return "Any" if "Any" in kinds else " | ".join([*kinds, "None"]).replace("'", '"')


def stub():
    classes = {
        "Params(TypedDict, total=False)": parameters.PARAMETERS,
        "Attributes": parameters.PARAMETERS,
        "Columns(TypedDict, total=False)": parameters.COLUMN_KEYWORDS,
        "ValidationFields(TypedDict, total=False)": parameters.VALIDATION_KEYWORDS,
    }
    return HEAD + "".join(
        f"\nclass {head}:\n" + "".join(f"    {name}: {_type_of(one)}\n" for name, one in keywords.items())
        for head, keywords in classes.items()
    )


if __name__ == "__main__":
    STUB.write_text(stub())
