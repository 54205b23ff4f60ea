"""Other projects' decoders, by name. Each is imported only when it is built."""

from ._bp_osd import BpOsd
from ._peer import Peer
from ._relay_bp import RelayBp
from ._tesseract import Tesseract, TesseractShortBeam

PEERS: dict[str, type[Peer]] = {peer.name: peer for peer in (Tesseract, TesseractShortBeam, BpOsd, RelayBp)}
SPELLINGS = {
    "bposd": BpOsd.name,
    "bp+osd": BpOsd.name,
    "relaybp": RelayBp.name,
    "relay": RelayBp.name,
    "tesseract-long-beam": Tesseract.name,
}

__all__ = ["PEERS", "SPELLINGS", "Peer"]
