"""Decoders by name: `NAME[:SETTING=VALUE,...][@ASSUMED]`."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..._util.inputs import as_number, brief, choose
from ...problems import NoisyCircuit, NoisyCode, ProblemLike, as_problem
from . import _catalog
from ._named_noise import make_noise, name_values, noise_labels
from .peers import PEERS, SPELLINGS


def _count(name: str, value: object) -> int:
    number = as_number(name, value)
    if not (math.isfinite(number) and number >= 1 and number.is_integer()):
        raise ValueError(f"{name} must be a whole number of at least 1, got {value!r}")
    return int(number)


def _positive(name: str, value: object) -> float:
    number = as_number(name, value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be a positive number, got {value!r}")
    return number


def _chi(name: str, value: object) -> int | str | None:
    word = str(value).strip().lower()
    if word in ("exact", "none"):
        return None
    try:
        return "auto" if word == "auto" else _count(name, value)
    except ValueError:
        raise ValueError(
            f"{name} must be a whole number of at least 1, exact or auto; got {value!r}"
        ) from None


def _word(_name: str, value: object) -> str:
    return str(value).strip().lower()


_SETTINGS: dict[str, Callable[[str, object], int | float | str | None]] = {
    "chi": _chi,
    "max_chi": _count,
    "engine": _word,
    "max_states": _count,
    "tol": _positive,
    "direction": _word,
    "compression": _word,
    "backend": _word,
    "device": _word,
    "dtype": _word,
    "threads": _count,
    "memory_limit": _count,
}
_WITHOUT_EFFECT_ON_RESULTS = ("threads", "memory_limit")
NO_HERALDS = "no-heralds"


def parse_setting(name: str, value: object) -> Any:
    """The value of one of `TNDecoder`'s keyword arguments, from text or a number."""
    return _SETTINGS[name](name, value)


@dataclass(frozen=True)
class DecoderSpec:
    """A picklable description of a decoder, built for a problem where it is needed.

    Attributes:
        name: `"tn"`, a baseline, another project's decoder, or the user's name for `custom`.
        settings: Keyword arguments of `TNDecoder`, or of that other decoder.
        assumed: What the decoder believes in place of the problem: `"twirl"`, a noise model as
            in `"biased:p=0.1,eta=3"`, or a circuit or model file.
        custom: A `sinter.Decoder`, or an object with `decode_batch`.
    """

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    assumed: str | None = None
    custom: object = None

    @classmethod
    def parse(cls, text: str, custom: Mapping[str, object] | None = None) -> DecoderSpec:
        """Reads `mwpm`, `tn-chi8`, `tn:chi=8,tol=1e-3@twirl` or a name in `custom`."""
        custom = custom or {}
        if not isinstance(text, str):
            raise TypeError(f"a decoder's name is text such as 'tn' or 'mwpm', got {brief(text)}")
        if text in custom:
            return cls(text, custom=custom[text])
        head, at, assumed = text.partition("@")
        name, _, options = head.strip().partition(":")
        if at and not assumed.strip():
            raise ValueError(f"{text!r} names no noise after @; an example is tn@twirl")
        settings: dict[str, Any] = {}
        if match := re.fullmatch(r"tn[-_](?:chi(-?[0-9]+)|(exact))", name, re.IGNORECASE):
            name = "tn"
            settings["chi"] = parse_setting("chi", match[1] or match[2])
        elif match := re.fullmatch(r"tn[-_](sparse|mps)", name, re.IGNORECASE):
            name = "tn"
            settings["engine"] = match[1].lower()
        elif name.lower() == "tn":
            name = "tn"
        elif name not in custom:
            from ... import baselines
            from ...baselines._registry import KNOWN_AS

            known = ["tn", "tn-exact", "tn-chi8", "tn-sparse", "tn-mps", *baselines.names(), *PEERS, *custom]
            name = SPELLINGS.get(name.lower().replace("_", "-"), name)
            name = choose("decoder", name, known, KNOWN_AS | {"ml": "tn"})
        if name == "tn":
            for key, value in name_values(options).items():
                key = choose("setting", key, _SETTINGS)
                if key in settings:
                    raise ValueError(f"{text!r} gives {key} twice")
                settings[key] = parse_setting(key, value)
        elif name in PEERS and name not in custom:
            settings = PEERS[name].parse(name_values(options))
        elif options:
            raise ValueError(f"only tn takes settings, with {', '.join(PEERS)}; got {text!r}")
        assumed = "twirl" if assumed.strip().lower() == "twirl" else assumed.strip()
        return cls(name, settings, assumed=assumed or None, custom=custom.get(name))

    @property
    def is_tn(self) -> bool:
        return self.name == "tn" and self.custom is None

    @property
    def is_peer(self) -> bool:
        """Whether it is another project's decoder. What `build` gives then has `decide` as well."""
        return self.name in PEERS and self.custom is None

    def with_defaults(self, settings: Mapping[str, object]) -> DecoderSpec:
        """The same decoder with those `settings` that its name left open, if it is `tn`."""
        if not self.is_tn:
            return self
        return dataclasses.replace(self, settings={**settings, **self.settings})

    @property
    def label(self) -> str:
        """The decoder's name with every setting that can change its answers."""
        kept = {
            key: value
            for key, value in self.settings.items()
            if key not in _WITHOUT_EFFECT_ON_RESULTS and value != "auto"
        }
        return str(dataclasses.replace(self, settings=kept))

    def __str__(self) -> str:
        """The text that `parse` turns back into this decoder."""
        text = self.name
        settings = dict(self.settings)
        if settings.get("chi", "auto") != "auto":
            chi = settings.pop("chi")
            text += "-exact" if chi is None else f"-chi{chi}"
        elif settings.get("engine") in ("sparse", "mps"):
            text += f"-{settings.pop('engine')}"
        if settings:
            text += ":" + ",".join(f"{key}={value}" for key, value in sorted(settings.items()))
        return text if self.assumed is None else f"{text}@{self.assumed}"

    def believed(self, problem: ProblemLike) -> ProblemLike:
        """The problem that the decoder takes `problem` to be."""
        if self.assumed is None:
            return problem
        seam = as_problem(problem)
        if self.assumed == NO_HERALDS:
            if seam.hidden_qubits is None:
                raise ValueError(
                    f"{self.label} needs a circuit with leakage or loss; to ignore erasures use @twirl"
                )
            return seam.twirled()
        if self.assumed == "twirl" and (seam.stored_code is not None or isinstance(seam, NoisyCircuit)):
            return seam.twirled()
        if (code := seam.stored_code) is not None:
            noise = make_noise(noise_labels(self.assumed, {}))
            if isinstance(seam, NoisyCode):
                return NoisyCode(code, noise, rounds=seam.rounds, misread=seam.misread)
            return NoisyCode(code, noise)
        if not self.assumed.lower().endswith((".dem", ".stim", ".json")):
            raise ValueError(
                f"on a circuit or model, @ takes a .dem or .stim file, or a learned .json; "
                f"got {self.assumed!r}"
            )
        other = _catalog.load_problem(self.assumed)
        if _catalog.problem_shape(other) != _catalog.problem_shape(problem):
            raise ValueError(
                f"{self.assumed} has (detectors, observables) = {_catalog.problem_shape(other)}, "
                f"but the shots have {_catalog.problem_shape(problem)}"
            )
        return other

    def build(self, problem: ProblemLike) -> Any:
        """An object with `decode_batch` for the syndromes of `problem`."""
        problem = self.believed(problem)
        if self.custom is not None:
            from ._foreign import adapt

            return adapt(self.name, self.custom, problem)
        if self.is_tn:
            from ...decoding import TNDecoder

            return TNDecoder(problem, **self.settings)
        if self.is_peer:
            return PEERS[self.name](problem, **self.settings)

        from ... import baselines

        return baselines.get(self.name, problem)
