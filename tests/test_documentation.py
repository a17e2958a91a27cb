"""Every public name, C type and Verilog port says what it is for."""

import dataclasses
import inspect
import re
from importlib import import_module
from operator import attrgetter

import pytest
from pydantic import BaseModel

import hdtorch
from hdtorch.evolvable.classifier import EvolvedClassifier
from tests.support import ROOT

PACKAGES = ["baselines", "data", "datasets", "evolvable", "experiments"]
PACKAGES += ["export", "lightning", "live", "models", "nn", "ops"]
# The class's "Shape" describes `forward`.
NEED_NO_DOCSTRING = {"forward", "model_config"}


def public_objects():
    found = {"EvolvedClassifier": EvolvedClassifier}
    for package in [hdtorch, *(import_module(f"hdtorch.{name}") for name in PACKAGES)]:
        for name in package.__all__:
            if not inspect.ismodule(member := getattr(package, name)):
                found[f"{member.__module__}.{name}"] = member
    return found


def public_members(cls):
    """Methods and properties, but for those that only fill in one of a base class."""
    for name, member in vars(cls).items():
        inherited = any(hasattr(base, name) for base in cls.__mro__[1:])
        if name.startswith("_") or name in NEED_NO_DOCSTRING:
            continue
        if isinstance(member, property):
            member = member.fget
        member = getattr(member, "__func__", member)
        ours = inspect.isfunction(member) and member.__module__.startswith("hdtorch")
        if ours and (member.__doc__ or not inherited):
            yield name, member


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        return list(thing.model_fields)
    if inspect.isclass(thing) and not (dataclasses.is_dataclass(thing) or issubclass(thing, tuple)):
        ours = inspect.isfunction(thing.__init__) and thing.__init__.__module__.startswith(
            "hdtorch"
        )
        thing = thing.__init__ if ours else lambda: None
    return [name for name in inspect.signature(thing).parameters if name not in ("self", "cls")]


def gaps(thing, is_property=False):
    text = thing.__doc__ or ""
    described = re.findall(r"^ +([\w, ]+): \S", text, re.MULTILINE)
    named = {name for names in described for name in names.split(", ")}
    missing = [f"the argument {name}" for name in parameters(thing) if name not in named]
    gives = inspect.isfunction(thing) and thing.__annotations__.get("return") is not None
    if gives and not is_property and not re.search("Returns:|Yields:", text):
        missing.append("the result")
    return missing if text else ["a docstring"]


@pytest.mark.parametrize("name", public_objects())
def test_a_public_name_has_a_complete_docstring(name):
    thing = public_objects()[name]
    missing = gaps(thing)
    if ">>>" not in (thing.__doc__ or ""):
        missing.append("an example")
    for member_name, member in public_members(thing) if inspect.isclass(thing) else ():
        is_property = isinstance(vars(thing)[member_name], property)
        if not (member_name == "load_state_dict" or member_name.endswith("extra_state")):
            missing += [f"{gap} of {member_name}" for gap in gaps(member, is_property)]
    assert missing == []


def test_the_api_pages_list_every_public_name_once():
    public = public_objects()
    pages = [page.read_text(encoding="utf-8") for page in (ROOT / "docs/api").glob("*.md")]
    listed = attrgetter(*re.findall(r"~hdtorch\.(\S+)", "".join(pages)))(hdtorch)
    assert sorted(map(id, listed)) == sorted(map(id, public.values()))


def test_every_verilog_port_and_parameter_has_a_comment(model, tmp_path):
    hdtorch.export.write(model, tmp_path, "verilog")
    files = [*(ROOT / "export/rtl").rglob("*.v"), tmp_path / "rtl/model.v"]
    lines = [line for file in files for line in file.read_text(encoding="utf-8").splitlines()]
    declared = [line for line in lines if re.match(r" +(input|output|parameter) ", line)]
    assert len(declared) > 400
    assert [line for line in declared if not re.search(r"// \S.*\.$", line)] == []


def test_every_c_type_and_member_has_a_comment():
    bare, members = [], 0
    for file in (ROOT / "export/c").rglob("*.h"):
        previous, inside = "", False
        for line in file.read_text(encoding="utf-8").splitlines():
            inside &= not line.startswith("}")
            opens = re.match(r"(typedef|struct|enum) ", line)
            is_member = inside and line.strip() and not line.lstrip().startswith(("/*", "*"))
            follows_comment = re.fullmatch(r" */?\*.*/", previous)
            if (opens or is_member) and "/*" not in line and not follows_comment:
                bare.append(line)
            members += bool(is_member)
            previous, inside = line, inside or bool(opens and line.endswith("{"))
    assert members > 130
    assert bare == []
