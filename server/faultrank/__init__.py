"""The faultrank server and command. Programs use `faultrank_client`; this package is internal."""

import sys
from pathlib import Path

# The wheel has its own copy of the client, apart from any that is installed by itself, so that removing
# one leaves the other whole. The server needs this copy, as the other may be of an older release.
_BUNDLED = Path(__file__).parent.with_name("faultrank_bundled")
if _BUNDLED.is_dir():
    sys.path.insert(0, str(_BUNDLED))
