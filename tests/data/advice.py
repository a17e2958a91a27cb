"""Doing what an error or a note says, as a user would on the command line."""

import re

from hdtorch import InputError
from hdtorch.cli.options import DataOptions

_FLAG = re.compile(r"--(emg-columns|where) ([\w=,-]*\w)")
_OPTION = re.compile(r"\b([a-z_]+)=([\w,-]*\w)")


def following(message, path, **flags):
    """The recordings, when they are read with the first flag or else the options that it names."""
    if flag := _FLAG.search(message):
        name = flag[1].replace("-", "_")
        flags[name] = [flag[2]] if name == "where" else flag[2]
    else:
        advised = dict(reversed(_OPTION.findall(message)))
        assert advised, message
        flags["read"] = [f"{name}={value}" for name, value in advised.items()]
    return DataOptions(**flags).load(path, quiet=True)


def after_advice(path, cause, **flags):
    """The recordings of a file that is refused at first."""
    try:
        DataOptions(**flags).load(path, quiet=True)
    except InputError as error:
        assert re.search(cause, str(error)), error
        return following(str(error), path, **flags)
    raise AssertionError(f"{path} was not refused")
