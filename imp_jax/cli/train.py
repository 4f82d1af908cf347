"""Train a model by deep Q-learning, or by one of the other ways to learn.

usage:   imp-jax train --config=FILE --workdir=DIR [--config.FIELD=VALUE ...]
example: imp-jax train --config=dqn_universal --workdir=runs/mine --config.seed=1

The same command again resumes. docs/fields.md and docs/universal.md list the fields.
"""

import ast
import dataclasses
import pathlib
import runpy
import shlex
from collections.abc import Sequence
from typing import Any

from imp_jax.cli import options, runtime, shell
from imp_jax.cli.shell import Flag

_FLAGS = (
    Flag(
        "config",
        str,
        "A Python file with get_config(), a run's config.json, a shipped model's name,"
        " or a preset: dqn_universal, paper, dqn, dqn_general, fast or fine_tune.",
    ),
    Flag("workdir", str, "The folder for checkpoints, metrics and the model."),
    Flag("seeds", list, "Run each of these seeds, in a folder of its own under --workdir."),
    Flag("learning_rates", list, "The same for learning rates, with every seed."),
    *runtime.HOSTS,
)


def load_config(source: str) -> dict[str, Any]:
    from imp_jax.codes import limits
    from imp_jax.formats import files
    from imp_jax.models import catalog
    from imp_jax.training import presets

    if source in presets.PRESETS:
        return dict(presets.PRESETS[source])
    if source in catalog.shipped_names():
        return dataclasses.asdict(catalog.read_record(source)[1])
    if pathlib.Path(source).suffix == ".json":
        return presets.read_config(source)
    if not pathlib.Path(source).suffix and not pathlib.Path(source).exists():
        limits.one_of("config", source, dict.fromkeys([*presets.PRESETS, *catalog.shipped_names()]))
    with files.naming(source):
        files.read_bytes(source)
        try:
            config = runpy.run_path(source)["get_config"]()
            return config.to_dict() if hasattr(config, "to_dict") else dict(config)
        except Exception as error:  # The user's own code may fail in any way.
            raise ValueError(
                f"its get_config() did not run: {type(error).__name__}: {error}"
            ) from None


def _split_overrides(arguments: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    rest, overrides, words = [], {}, iter(arguments)
    for word in words:
        if word.startswith("--config."):
            name, equals, text = word.removeprefix("--config.").partition("=")
            overrides[name] = text if equals else next(words, "")
        else:
            rest.append(word)
    return rest, overrides


def _value(text: str, default: object) -> Any:
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval(text.capitalize() if isinstance(default, bool) else text)
    except (ValueError, SyntaxError, TypeError):
        return text  # The config's own check then names the field.
    return (
        int(value)
        if type(default) is int and isinstance(value, float) and value.is_integer()
        else value
    )


def main(arguments: Sequence[str], program: str = "imp-jax train") -> None:
    rest, overrides = _split_overrides(arguments)
    values, _ = shell.parse(_FLAGS, rest, __doc__, required=("config", "workdir"))

    from imp_jax.formats import files
    from imp_jax.models.configs import kinds
    from imp_jax.training import presets, sweeps

    changes = {name: _value(text, kinds.default_of(name)) for name, text in overrides.items()}
    config = presets.as_config(load_config(values.config) | changes)
    if values.config.endswith(".json"):
        with files.naming(values.config):
            config.check_named([x for x in config.own_code if x not in changes], "--config.")
    runs = {values.workdir: config}
    if values.seeds is not None or values.learning_rates is not None:
        seeds = values.seeds and [_value(x, 0) for x in values.seeds]
        rates = values.learning_rates and [
            options.number("learning_rates", x) for x in values.learning_rates
        ]
        members = sweeps.members(config, seeds, rates)
        runs = {f"{values.workdir.rstrip('/')}/{name}": x for name, x in members.items()}
    runtime.start_jax(values)

    from imp_jax.training import api

    command = f"{program} {shlex.join(arguments)}"
    for workdir, config in runs.items():
        record = api.train(config, workdir, progress=True, command=command).training
        ratio = record.get("validation_fer_ratio")
        score = f" It has {ratio:.3f} times the classical code's validation FER." if ratio else ""
        print(
            f"{config.effort(record)} in {record['seconds']:.0f} s.{score}"
            f" Use the model with --model={workdir}"
        )
