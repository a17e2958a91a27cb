"""LSL multicasts, so it runs only in a network namespace that has nothing but loopback."""

import os
import socket

from tests.support import require, require_module, require_tools, run

_CONFIGURATION = """\
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -2
"""


def isolated(folder):
    """The start of a command that runs the rest of it in a new namespace."""
    require_tools("unshare", "ip")
    require_module("pylsl")
    unshare = ["unshare", "--net", *(["--map-root-user"] if os.getuid() else [])]
    require(run(*unshare, "true", check=False).returncode == 0, "leave to make a network namespace")
    configuration = folder / "lsl_api.cfg"
    configuration.write_text(_CONFIGURATION, encoding="utf-8")
    loopback_up = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    return [*unshare, *loopback_up, "env", f"LSLAPICFG={configuration}"]


def assert_isolated():
    assert [name for _, name in socket.if_nameindex()] == ["lo"] and os.environ["LSLAPICFG"]
