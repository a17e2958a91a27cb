"""Live signals: sources, guided recording, decisions as they happen, and the page.

Devices and the page need the extra ``live``. The simulator and replayed files do not.
"""

from hdtorch.live.predicting import predict
from hdtorch.live.recording import record
from hdtorch.live.serving import serve
from hdtorch.live.sources import make_source
from hdtorch.live.sources.interface import Band, Chunk, Source

__all__ = ["Band", "Chunk", "Source", "make_source", "predict", "record", "serve"]
