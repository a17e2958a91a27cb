"""What every Verilog export has beside its model: the bench, the build files and the README."""

import re
from collections.abc import Collection
from typing import Any

from hdtorch.errors import InputError
from hdtorch.export.job import Job
from hdtorch.export.shipped import reached_from, render, shipped
from hdtorch.export.writers.verilog_text import name_prefix

_SHARED_MODULE = re.compile(rb"(?<!\w)hd_(?!\w+\.vh)")
_INSTANCE = re.compile(rb"^( +)(?P<module>hd_\w+) [^;]*;", re.MULTILINE)
_KEYWORDS = """always and assign automatic begin buf bufif0 bufif1 case casex casez cell cmos config
    deassign default defparam design disable edge else end endcase endconfig endfunction endgenerate
    endmodule endprimitive endspecify endtable endtask event for force forever fork function
    generate genvar highz0 highz1 if ifnone incdir include initial inout input instance integer join
    large liblist library localparam macromodule medium module nand negedge nmos nor noshowcancelled
    not notif0 notif1 or output parameter pmos posedge primitive pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg release repeat rnmos rpmos rtran
    rtranif0 rtranif1 scalared showcancelled signed small specify specparam strong0 strong1 supply0
    supply1 table task time tran tranif0 tranif1 tri tri0 tri1 triand trior trireg unsigned use
    uwire vectored wait wand weak0 weak1 while wire wor xnor xor"""


def refuse_keywords(name: str) -> None:
    if name in _KEYWORDS.split():
        raise InputError(f"{name!r} is a keyword of Verilog; choose another name")


def with_their_modules(tops: dict[str, bytes], unused: Collection[str] = ()) -> dict[str, bytes]:
    """These files, and the modules below them. ``unused`` are in branches that are not taken."""
    library = shipped("rtl", "rtl/") | shipped("rtl/axi", "rtl/") | shipped("rtl/evolved", "rtl/")

    def unless_unused(instance: re.Match[bytes]) -> bytes:
        """Some tools look for a module even in a branch that is not taken."""
        is_unused = instance["module"].decode() in unused
        return instance.expand(rb"\1// This export has no \2.") if is_unused else instance[0]

    files = {path: _INSTANCE.sub(unless_unused, text) for path, text in (library | tops).items()}

    def used_by(path: str) -> list[str]:
        return [f"rtl/{each['module'].decode()}.v" for each in _INSTANCE.finditer(files[path])]

    needed = reached_from(tops, used_by)
    return {path: text for path, text in files.items() if path in needed or path.endswith(".vh")}


def project_files(
    job: Job[Any], design: dict[str, bytes], golden: bytes, values: dict[str, Any]
) -> dict[str, bytes]:
    """The whole folder, around the ``design``'s modules and images."""
    name = job.options.name
    design = _with_own_names(design, name)
    values = values | job.names | {"paths": list(design)}
    return {
        **design,
        **shipped("rtl/bench", "bench/"),
        "bench/instance.vh": render("instance.vh", **values),
        "bench/hd_pins.v": render("pins.v", **values),
        "bench/golden.txt": golden,
        f"{name}.core": render("fusesoc.core", **values),
        f"{name}.sdc": render("timing.sdc", **values),
        "Makefile": render("verilog.mk", **values),
        "README.md": render("verilog_readme.md", **values),
    }


def _with_own_names(files: dict[str, bytes], name: str) -> dict[str, bytes]:
    """Verilog has one namespace, so two exports in a design must share no module's name."""

    def renamed(text: bytes) -> bytes:
        return _SHARED_MODULE.sub(f"{name_prefix(name)}hd_".encode(), text)

    return {renamed(path.encode()).decode(): renamed(content) for path, content in files.items()}
