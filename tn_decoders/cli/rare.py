"""Estimate failure rates far below what plain sampling reaches, from weighted shots.

On one problem, all decoders see the same shots and get paired ratios. Several problems, or --out, make a
sweep: it runs on the workers, resumes, and fits how failures fall with distance. --shots is 2000 by default.

examples:
  tnd rare --distance 13 --noise depolarizing --p 0.001 --decoders tn mwpm
  tnd rare --circuit memory.stim --decoders tn correlated-mwpm
  tnd rare --distances 5 7 9 --noise depolarizing --p 0.001 0.003 0.01 --out rare.csv --plot rare.pdf
"""

from __future__ import annotations

import argparse
import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

from ..studies.statistics._report import Report
from ._shared import _output, _study
from ._shared._campaign import add_campaign_arguments, campaign_from, collect

if TYPE_CHECKING:
    from ..studies import Campaign, Statistics, Suppression


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_campaign_arguments(parser)
    group = parser.add_argument_group("rare failures")
    group.add_argument("--method", help="auto (default), direct or splitting")
    group.add_argument("--reference", metavar="NAME", help="what ratios refer to (default: the best tn)")
    group.add_argument("--target", type=float, default=1e-12, help="a sweep's goal (default 1e-12)")
    group.add_argument("--at", type=float, nargs="+", metavar="P", help="the rates at which to reach it")
    _study.add_bracket_arguments(parser)


@dataclasses.dataclass(frozen=True)
class _Sweep(Report):
    statistics: Statistics
    fits: tuple[Suppression, ...]

    def to_dict(self) -> dict[str, Any]:
        return self.statistics.to_dict() | {"fits": [fit.to_dict() for fit in self.fits]}

    def __str__(self) -> str:
        return "\n\n".join(map(str, (self.statistics, *self.fits)))


def run(args: argparse.Namespace) -> None:
    from .._util.inputs import real

    _output.check_outputs(args)
    real("--target", args.target, 1e-300, 1)
    campaign = campaign_from(args, shots=2000)
    campaign = dataclasses.replace(campaign, rare=args.method or campaign.rare or True)
    is_sweep = len(campaign.points) > 1 or args.out or args.scheduler
    (_sweep if is_sweep else _paired)(campaign, args)


def _paired(campaign: Campaign, args: argparse.Namespace) -> None:
    from .. import studies

    custom = campaign.custom_decoders
    with _output.progress("rare") as update:
        result = studies.rare(
            campaign.points[0].problem,
            [{name: custom[name]} if name in custom else name for name in campaign.decoders],
            shots=campaign.shots,
            seed=campaign.seed,
            method=str(campaign.rare),
            chi=campaign.chi,
            ml=_study.with_settings(["tn"], args, {})[0],
            reference=args.reference,
            true_chi=campaign.true_chi,
            progress=update,
            bracket=_study.bracket_from(args),
        )
    _output.show(result, args)
    if args.plot is not None:
        studies.plot_comparison(result, args.plot)


def _sweep(campaign: Campaign, args: argparse.Namespace) -> None:
    from .. import studies
    from ..studies.statistics._curves import families
    from ..studies.statistics._suppression import fit_suppression

    if args.reference is not None:
        raise ValueError("--reference is for one problem; in a sweep each decoder has shots of its own")
    if _study.bracket_from(args) is not False:
        raise ValueError("--bracket is for one problem without --out; a sweep does not keep its errors")
    stats, fits = collect(campaign, args), []
    try:
        if len({row.metadata.get("d") for row in stats}) > 1:
            fits = [fit_suppression(family, args.target, args.at) for family in families(stats, None, "rare")]
    except ValueError as reason:
        warnings.warn(f"no fit: {reason}", stacklevel=1)
    _output.show(_Sweep(stats, tuple(fits)), args)
    if args.plot is not None:
        studies.plot_suppression(stats, args.plot)
