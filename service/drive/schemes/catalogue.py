"""The schemes by name."""

from __future__ import annotations

from betz.service.drive.schemes.assisted import Assisted
from betz.service.drive.schemes.base import Scheme
from betz.service.drive.schemes.grip import Grip
from betz.service.drive.schemes.joints import Joints
from betz.service.drive.schemes.latched import Latched
from betz.service.drive.schemes.prompted import Prompted
from betz.service.drive.schemes.scan import Scan

SCHEMES: dict[str, type[Scheme]] = {
    "direct": Scheme,
    "latched": Latched,
    "prompted": Prompted,
    "scan": Scan,
    "grip": Grip,
    "joints": Joints,
    "assisted": Assisted,
}
