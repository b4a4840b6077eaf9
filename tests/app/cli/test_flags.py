from typing import Literal

import pytest
import typer
from pydantic import BaseModel, Field
from typer.testing import CliRunner

from app.cli.analysis.flags import naming_flags, with_flags


class Recipe(BaseModel):
    names: list[str]
    n_rounds: int = Field(3, ge=1, description="How often to stir.")
    kind: Literal["a", "b"] | None = None
    is_hot: bool = True
    cuts: list[float] = []


def parse(*words):
    seen, cli = [], typer.Typer(rich_markup_mode=None)

    @cli.command()
    @with_flags("recipe")
    def cook(*, recipe: Recipe):
        seen.append(recipe)

    return CliRunner().invoke(cli, words), seen


def test_each_field_is_a_flag_and_those_left_out_stay_unset():
    _, (recipe,) = parse("--names", 'a, "b,c"', "--names", "d", "--no-is-hot", "--cuts", "-1.5,2")
    assert recipe.model_dump(exclude_unset=True) == {
        "names": ["a", "b,c", "d"],
        "is_hot": False,
        "cuts": [-1.5, 2.0],
    }


@pytest.mark.parametrize(
    ("words", "flag"),
    [([], "--names"), (["--names=a", "--n-rounds=0"], "--n-rounds"), (["--names=a", "--kind=c"], "--kind")],
)
def test_a_bad_value_is_a_usage_error_that_names_its_flag(words, flag):
    result, seen = parse(*words)
    assert (result.exit_code, seen) == (2, [])
    assert flag in result.stderr


def test_the_help_comes_from_the_fields():
    assert "How often to stir." in parse("--help")[0].stdout


def test_messages_name_flags_in_place_of_fields():
    assert naming_flags("Set `n_rounds` to `b`.", Recipe) == "Set --n-rounds to `b`."
