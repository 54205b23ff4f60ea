"""Joint probabilities of a detector error model by enumeration, from its text alone."""

import numpy as np
import stim


def every_syndrome(num_detectors):
    return (np.arange(1 << num_detectors)[:, None] >> np.arange(num_detectors) & 1).astype(bool)


def enumerated_model(dem: stim.DetectorErrorModel):
    """[syndrome, class] probabilities, for the rows of `every_syndrome`."""
    outcomes = np.arange(1 << (dem.num_detectors + dem.num_observables))
    joint = (outcomes == 0).astype(float)
    for line in str(dem.flattened().without_tags()).splitlines():
        if line.startswith("error"):
            head, *targets = line.replace("^", "").split()
            flips = 0
            for target in targets:
                flips ^= 1 << int(target[1:]) + (dem.num_detectors if target[0] == "L" else 0)
            p = float(head[len("error(") : -1])
            joint = (1 - p) * joint + p * joint[outcomes ^ flips]
    return joint.reshape(-1, 1 << dem.num_detectors).T


def random_model(seed, detectors=None):
    """Hyperedges, several observables, certain and impossible errors, and some or no coordinates."""
    rng = np.random.default_rng(seed)
    detectors = detectors or int(rng.integers(1, 10))
    observables = int(rng.integers(0, 4))
    lines = [f"detector D{detectors - 1}", *(f"logical_observable L{j}" for j in range(observables))]
    for _ in range(rng.integers(1, 4 * detectors)):
        targets = [f"D{d}" for d in rng.integers(detectors, size=rng.integers(0, 6))]
        targets += [f"L{j}" for j in range(observables) if rng.random() < 0.25]
        p = rng.choice([rng.uniform(0, 0.3), rng.random(), 0, 1], p=[0.8, 0.1, 0.05, 0.05])
        lines.append(f"error({p}) " + " ".join(targets))
    dimensions, share = rng.integers(0, 5), rng.choice([1, 1, 0.5])
    for d in range(detectors if dimensions else 0):
        if rng.random() < share:
            lines.insert(0, f"detector({','.join(map(str, rng.integers(4, size=dimensions)))}) D{d}")
    return stim.DetectorErrorModel("\n".join(lines))


def swept_model(dem: stim.DetectorErrorModel, syndrome):
    """The two class probabilities of a narrow model with one observable, in extended precision."""
    pending = [[] for _ in range(dem.num_detectors + 1)]
    for error in dem.flattened():
        if error.type == "error":
            flips = set()
            for target in error.targets_copy():
                if not target.is_separator():
                    flips ^= {target.val if target.is_relative_detector_id() else dem.num_detectors}
            pending[min(flips)].append((np.longdouble(error.args_copy()[0]), flips))
    axes, joint = [], np.ones((), dtype=np.longdouble)
    for detector, errors in enumerate(pending):
        for p, flips in errors:
            for bit in flips.difference(axes):
                axes.append(bit)
                joint = np.stack([joint, 0 * joint], axis=-1)
            joint = (1 - p) * joint + p * np.flip(joint, [axes.index(bit) for bit in flips])
        if detector < dem.num_detectors:
            joint = joint.take(int(syndrome[detector]), axes.index(detector))
            axes.remove(detector)
    return joint
