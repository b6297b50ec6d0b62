"""What gadus offers to programs, as plain data that can be stored and compared."""

import dataclasses
import inspect
import json

import typer
from pydantic import BaseModel

import gadus
from gadus.api.comparing import Comparison
from gadus.api.fitting import FitResult
from gadus.api.projecting import ProjectionResult
from gadus.api.stored import StoredResult
from gadus.cli.commands import app
from gadus.estimators.estimator import FitContext
from gadus.estimators.registry import BUILT_IN, find_estimator
from gadus.management.assessors import STAND_INS
from gadus.management.rules import _BUILT_IN, RULES, Status
from gadus.scenarios.closed_loop.settings import LoopSettings
from gadus.scenarios.files.loading import Header, built_in_scenarios
from gadus.scenarios.simulation_test.settings import StudySettings
from gadus.stocks.io.description import StockDescription
from gadus.stocks.loading import BUNDLED
from gadus.stocks.stock import Blim, Survey

# Types that programs receive from gadus without importing them.
RECEIVED = {
    "survey": Survey,
    "blim": Blim,
    "context": FitContext,
    "status": Status,
    "fit result": FitResult,
    "projection result": ProjectionResult,
    "comparison result": Comparison,
    "stored result": StoredResult,
}


def surface():
    """Every promise as a key, with the value that a program may rely on."""
    found = {}
    for name in gadus.__all__:
        value = getattr(gadus, name)
        found[f"gadus.{name}"] = True
        if not inspect.isclass(value):
            found |= _signature(name, value)
        elif dataclasses.is_dataclass(value):
            found |= _signature(name, value) | _members(name, value)
    for name, kind in RECEIVED.items():
        found |= _members(name, kind)
    for name, command in typer.main.get_command(app).commands.items():
        for place, parameter in enumerate(command.params):
            is_flag = parameter.param_type_name == "option"
            for flag in parameter.opts if is_flag else [f"argument {place}"]:
                found[f"gadus {name} {flag}"] = (
                    "required" if parameter.required else _plain(parameter.default)
                )
    groups = {
        "stock": StockDescription,
        "scenario": Header,
        "study": StudySettings,
        "mse": LoopSettings,
        **{f"estimator {name}": find_estimator(name).settings for name in BUILT_IN},
        **{f"assessor {name}": kind for name, kind in STAND_INS.items()},
        **{f"rule {name}": _BUILT_IN[name] for name in RULES},
    }
    for name, settings in groups.items():
        found |= {name: True} | _settings(name, settings)
    for name in BUNDLED:
        for model, presets in gadus.load_stock(name).presets.items():
            found |= {f"preset {name} {model} {preset}": True for preset in presets}
    return found | {f"built-in scenario {name}": True for name in built_in_scenarios()}


def _signature(name, function):
    found = {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_position = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        required = parameter.default is parameter.empty
        found[f"{name}({parameter.name})"] = [
            place if by_position else parameter.kind.name,
            "required" if required else _plain(parameter.default),
        ]
    return found


def _members(name, kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    found = {f"{name}.{field.name}": True for field in fields}
    for member in dir(kind):
        if not member.startswith("_"):
            found[f"{name}.{member}"] = True
            if inspect.isroutine(value := getattr(kind, member)):
                found |= _signature(f"{name}.{member}", value)
    return found


def _settings(prefix, model):
    found = {}
    for name, field in model.model_fields.items():
        key = f"{prefix}: {field.alias or name}"
        nested = [part for part in _parts(field.annotation) if _is_model(part)]
        default = (
            "required" if field.is_required() else field.get_default(call_default_factory=True)
        )
        found[key] = "table" if isinstance(default, BaseModel) else _plain(default)
        for part in _parts(field.annotation):
            if isinstance(part, str | bool):
                found[f"{key} = {part}"] = True
        for inner in nested:
            found |= _settings(key, inner)
    return found


def _parts(annotation):
    yield annotation
    for inner in getattr(annotation, "__args__", ()):
        yield from _parts(inner)


def _is_model(part):
    return inspect.isclass(part) and not hasattr(part, "__origin__") and issubclass(part, BaseModel)


def _plain(value):
    return json.loads(json.dumps(value, default=lambda _: "object"))
