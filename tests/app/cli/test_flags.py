import json
from typing import Literal

import pytest
import typer
from pydantic import BaseModel, Field
from typer.testing import CliRunner

from app.cli.analysis.flag_values import mapping_of
from app.cli.analysis.flags import flag_of, naming_flags, with_flags
from app.tables import ReadOptions
from rfit_engine import Options, TrialSpec, ValidationSpec
from tests.support.wrong_values import is_plain, wrong_values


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


@pytest.mark.parametrize("given", [["g=1,g=2"], ["g=1", "g=2"], ['{"g": 1}', '{"g": 2}']])
def test_a_name_cannot_be_given_two_values(given):
    with pytest.raises(typer.BadParameter, match="'g' two values"):
        mapping_of("preferences", given, "--preferences")


@pytest.mark.parametrize("schema", [TrialSpec, Options, ValidationSpec, ReadOptions])
def test_every_flag_is_taken_or_refused_plainly(schema):
    cli, document = typer.Typer(rich_markup_mode=None), schema.model_json_schema()

    @cli.command()
    @with_flags("request")
    def run(*, request: schema):
        pass

    command, poor = typer.main.get_command(cli), []
    for name, shape in document["properties"].items():
        others = [f"{flag_of(other)}=x" for other in document.get("required", ()) if other != name]
        for value in wrong_values(shape, document):
            text = value if isinstance(value, str) else json.dumps(value)
            if schema.model_fields[name].annotation in (bool, bool | None):
                continue  # a switch takes no value
            try:
                command.main([*others, f"{flag_of(name)}={text}"], standalone_mode=False)
            except typer.BadParameter as error:
                if not is_plain(message := error.format_message()) or flag_of(name) not in message:
                    poor.append((name, ascii(text)[:60], message))
    assert not poor
    assert naming_flags("Use `is_hot` true or `is_hot` false.", Recipe) == "Use --is-hot or --no-is-hot."
