"""A checkpoint's file: the model's tensors, a header of facts, and a checksum of all its bytes."""

import json
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.numpy import load, save

from sim.errors import SimError
from sim.store.files import FORMAT, JOURNAL, WRITTEN, replacing, versioned

# The checksum is the SHA-256 of the file as it is with this in the checksum's place.
BLANK = "0" * 64
# Releases 0.1 and 0.2 stored no checksum, and no facts but these.
EARLIER_FACTS = {"format", "revision", "round", "marks", "hashes", "stateless", "columns"}


def write_checkpoint(path: Path, facts: dict[str, Any], state: dict[str, NDArray[Any]]) -> None:
    """Replace the checkpoint at `path` in one step."""
    data = save(state, {"sim": json.dumps({"checksum": BLANK, "format": FORMAT, **facts})})
    with replacing(path) as partial:
        partial.write_bytes(data.replace(BLANK.encode(), sha256(data).hexdigest().encode(), 1))


def read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return a checkpoint's facts and tensors, or raise `SimError` if it is damaged."""
    data = path.read_bytes()
    try:
        # A safetensors file begins with the length of its JSON header.
        text = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])["__metadata__"]["sim"]
        if _is_whole(data, json.loads(text)) and "weights" in (state := load(data)):
            return versioned(path, text), state
    except SimError:
        raise
    except (SafetensorError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise SimError(f"{path} is damaged. Restore it, or delete it to resume from round 1.")


def _is_whole(data: bytes, facts: Mapping[str, Any]) -> bool:
    if "checksum" in facts:
        blanked = data.replace(facts["checksum"].encode(), BLANK.encode(), 1)
        return bool(sha256(blanked).hexdigest() == facts["checksum"])
    # An unknown name may be the checksum's own, damaged. A later format is refused as such.
    known = facts.keys() <= EARLIER_FACTS and {JOURNAL} <= facts["marks"].keys() <= set(WRITTEN)
    return bool(known or facts["format"] > FORMAT)
