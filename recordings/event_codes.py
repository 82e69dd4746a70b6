"""The event codes that GDF defines and OpenViBE extends, as the field's public data use them."""

from __future__ import annotations

import re

TRIAL_START, CUE_UNKNOWN, FEEDBACK, TRIAL_END, REJECTED = 768, 783, 781, 800, 1023
MOVEMENTS = {769: "left", 770: "right", 771: "feet", 772: "tongue", 774: "down", 780: "up"}
FLASHES = {33285: "target", 33286: "nontarget"}
NAMES = {
    276: "idling, eyes open",
    277: "idling, eyes closed",
    TRIAL_START: "start of trial",
    **MOVEMENTS,
    FEEDBACK: "feedback",
    782: "discrete feedback",
    CUE_UNKNOWN: "cue of unknown class",
    785: "beep",
    786: "cross on screen",
    TRIAL_END: "end of trial",
    1010: "end of session",
    REJECTED: "rejected trial",
    1072: "eye movements",
    32766: "start of run",
    32769: "start of experiment",
    32770: "end of experiment",
    32773: "trial start",
    32774: "trial stop",
    32775: "start of baseline",
    32776: "end of baseline",
    32779: "start of visual stimulation",
    32780: "end of visual stimulation",
    33281: "train",
    33282: "beep",
    **FLASHES,
}
_SPELT_OUT = {
    "start_of_trial": TRIAL_START,
    "end_of_trial": TRIAL_END,
    "feedback_continuous": FEEDBACK,
    "foot": 771,
    **{name: code for code, name in (MOVEMENTS | FLASHES).items()},
}


def code_of(label: str) -> int | None:
    """769 for `769`, `0x0301` and `OVTK_GDF_Left`. None for a label that is no standard code."""
    if found := re.fullmatch(r"ovtk_(?:gdf|stimulationid)_(\w+)", label.lower()):
        return _SPELT_OUT.get(found[1])
    if not re.fullmatch(r"[1-9][0-9]{2,4}|0x[0-9a-f]{3,4}", label.lower()):
        return None
    return code if (code := int(label, 0)) in NAMES else None


def name_of(label: str) -> str | None:
    """What a standard code stands for."""
    return NAMES.get(code_of(label) or 0)
