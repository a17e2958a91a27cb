import inspect
import pkgutil
import re
from functools import cached_property
from typing import Any

from pydantic import BaseModel
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation

project = "hdtorch"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["site.css"]
myst_heading_anchors = 3
myst_enable_extensions = ["colon_fence", "deflist"]

nb_execution_mode = "auto"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_output_stderr = "remove"

autodoc_member_order = "groupwise"
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
napoleon_custom_sections = ["Shape"]
napoleon_use_ivar = True

# These are for the library's other packages, and not for users.
PRIVATE_MEMBERS = {
    *("array_codes", "blocks", "changed", "check_state", "flip", "from_file", "gains_of_features"),
    *("parse", "set_counters", "spoiled_by", "state", "turns_in_updates", "unflip"),
}
# What signatures show in place of NumPy's long types, and of the library's private ones.
PLAINER = {
    r"[~\w.]*_Buffer \|.*?_NestedSequence\[complex \| bytes \| str\]": "ArrayLike",
    r"ndarray\[tuple\[[^\]]*\], [~\w.]*dtype\[[^\]]*\]\]": "ndarray",
    r"[~\w.]*WindowedClassifier": "HDClassifier | EvolvedClassifier",
    r"[~\w.]*HoldsPipeline": "HDClassifier",
    r"[~\w.]*Unpack\[[~\w.]*_Keywords\]": "Any",
    r"<factory>": "...",
}
FIRST_METHODS = ["from_preset", "fit", "predict", "score", "evaluate", "update"]


def own_members(name: str) -> dict[str, list[str]]:
    """A class's documented members that come from hdtorch, and not from torch or pydantic."""
    ancestors = pkgutil.resolve_name(name).__mro__
    ours = [each for each in ancestors if each.__module__.startswith("hdtorch")]
    hooks = {key for each in ancestors if each not in ours for key in vars(each)} - {"forward"}
    members: dict[str, list[str]] = {"methods": [], "properties": []}
    described = re.findall(r"^ +(\w+): ", ancestors[0].__doc__ or "", re.MULTILINE)
    seen = hooks | PRIVATE_MEMBERS | set(described)
    for key, member in [item for each in ours for item in vars(each).items()]:
        if key.startswith("_") or key in seen:
            continue
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        is_property = isinstance(member, property | cached_property) or key == "classes_"
        if (is_method or is_property) and member.__doc__:
            members["methods" if is_method else "properties"].append(key)
            seen.add(key)
    first = [key for key in FIRST_METHODS if key in members["methods"]]
    members["methods"] = list(dict.fromkeys(first + members["methods"]))
    return members


autosummary_context = {"own_members": own_members}
suppress_warnings = ["config.cache"]  # That function cannot be pickled.


def plain_signature(
    app: Sphinx, kind: str, name: str, thing: Any, options: Any, signature: str, result: str
) -> tuple[str | None, str | None]:
    """Without pydantic's constraints, and with plainer types."""
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        fields = (
            f"{key}: {stringify_annotation(field.annotation, 'smart')} = {field.default!r}"
            for key, field in thing.model_fields.items()
        )
        signature = f"(*, {', '.join(fields)})"

    def shortened(text: str | None) -> str | None:
        for pattern, plain in PLAINER.items():
            text = text and re.sub(pattern, plain, text)
        return text

    return shortened(signature), shortened(result)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", plain_signature)
