"""One reader for the header of each vendor's text. It gives ``None`` for any other text."""

from hdtorch.data.readers.vendors import (
    arduino,
    biopac,
    brainflow,
    delsys,
    labchart,
    noraxon,
    openbci,
    opensignals,
    shimmer,
    trial_file,
    vicon,
)
from hdtorch.data.readers.vendors.header import Head, Header

_READERS = (
    trial_file.header,
    opensignals.header,
    opensignals.old_bitalino,
    labchart.header,
    biopac.header,
    delsys.trigno_discover,
    delsys.emgworks,
    noraxon.header,
    vicon.header,
    shimmer.header,
    openbci.gui_without_names,
    openbci.sd_card,
    openbci.converted_sd_card,
    brainflow.header,
    arduino.header,
)


def recognise(head: Head) -> Header | None:
    return next(filter(None, (reader(head) for reader in _READERS)), None)
