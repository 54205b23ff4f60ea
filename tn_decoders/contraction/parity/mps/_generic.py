"""The boundary-MPS sweep over a parity network on whole batches, for numpy or torch.

Axis 0 is always the shot. A sweep reads nothing back from the device.

    site[shot, s, left, right]               s is the parity that is still owed
    environment[shot, new, bond, old]        the new boundary, the operator and the old boundary at one cut
    product[shot, s, new, bond, old]         an environment with the next site and operator tensor absorbed

The fit never forms the operator times the boundary. It sketches that from the right with random product
states, takes bases from the left that hold the sketch, and then bases from the right that hold those.
"""

import numpy as np
from autoray import do, infer_backend

from ...._util.shaped import Bits, DeviceArray, Floats
from ..._arrays import Arrays, divided, factorised, largest, orthonormal
from ._plan import (
    BIT,
    CLOSES,
    FIRST_ENTRY,
    LAST_ENTRY,
    LEFT_BOND,
    NEW_WEIGHT,
    OLD_WEIGHT,
    OPENS,
    RIGHT_BOND,
    Plan,
)


class _Column:
    """A site of the window. The step's operator passes over it, unless it is a `_TouchedColumn`."""

    closes = False

    def __init__(self, site: DeviceArray) -> None:
        self.site = site

    def mirrored(self) -> "_Column":
        return _Column(self.site.mT)

    def absorb(self, environment: DeviceArray) -> DeviceArray:
        """The product with an environment on the left."""
        shots, new, bond, old = environment.shape
        product = environment.reshape(shots, 1, new * bond, old) @ self.site
        return product.reshape(shots, 2, new, bond, -1)


class _TouchedColumn(_Column):
    """A site with a tensor of the operator on it.

    Attributes:
        site: With its old look-ahead weight undone.
        operator: [1 or shots, left, s out, s in, right], with one s out if the site closes.
        weight: [shot, s out], the new look-ahead weight.
    """

    def __init__(self, site: DeviceArray, operator: DeviceArray, weight: DeviceArray) -> None:
        super().__init__(site)
        self.operator = operator
        self.weight = weight
        self.closes = operator.shape[2] == 1

    def mirrored(self) -> "_TouchedColumn":
        return _TouchedColumn(self.site.mT, do("swapaxes", self.operator, 1, 4), self.weight)

    def absorb(self, environment: DeviceArray) -> DeviceArray:
        shots, new, bond, _ = environment.shape
        rows, _, out, _, right = self.operator.shape
        matrix = do("transpose", self.operator, (0, 3, 1, 2, 4)).reshape(rows, 2 * bond, out * right)
        with_site = do("transpose", super().absorb(environment), (0, 2, 4, 1, 3))  # [shot, new, old, s, bond]
        product = (with_site.reshape(shots, -1, 2 * bond) @ matrix).reshape(shots, new, -1, out, right)
        return do("transpose", product, (0, 3, 1, 4, 2)) * self.weight[:, :, None, None, None]


class GenericSweep:
    """A plan with its operators on the device, for its own probabilities or for (shots, outcomes) `rates`.

    `compression` is "fit" or "svd".
    """

    def __init__(self, plan: Plan, arrays: Arrays, compression: str, rates: Floats | None = None) -> None:
        self._plan = plan
        self._arrays = arrays
        self._compression = compression
        probabilities = plan.probabilities[:, None] if rates is None else rates.T[plan.outcomes]
        self._operators: dict[int, DeviceArray] = {}  # for each row of `plan.sites` that has one
        for (_, begin, end), program in zip(plan.windows, plan.programs.tolist(), strict=True):
            registers = _run_program(plan, program, probabilities)
            for row, record in enumerate(plan.sites[begin:end].tolist(), begin):
                if record[FIRST_ENTRY] < record[LAST_ENTRY]:
                    self._operators[row] = arrays.put(_operator_tensor(plan, record, registers))

    def sweep(
        self, syndromes: Bits, weights: Floats, chi: int, sketch: Floats
    ) -> tuple[DeviceArray, DeviceArray]:
        """Values (shots, 2^outputs), with the chain's last output fastest, and the log of each shot's scale.

        The results stay on the device. `weights` is (shots, edges + 1), from the look-ahead.
        """
        plan = self._plan
        put = self._arrays.put
        shots = len(syndromes)
        observed = np.pad(syndromes, ((0, 0), (0, len(plan.outputs))))
        states = put(np.eye(2)[observed.astype(int)])
        scales = put(np.stack([np.ones_like(weights), weights], axis=2))
        eye = put(np.eye(chi))
        random_states = put(sketch)
        chain = [put(np.tile([1.0, 0.0], (shots, 1))).reshape(shots, 2, 1, 1)]
        centre = 0
        log_scale = put(np.zeros(shots))

        for first, begin, end in plan.windows.tolist():
            rows = plan.sites[begin:end].tolist()
            for position, record in enumerate(rows, first):
                if record[OPENS]:
                    bond = chain[position - 1].shape[3]
                    chain.insert(position, states[:, record[BIT], :, None, None] * eye[:bond, :bond])
                    centre += centre >= position
            _move_centre(chain, centre, target=min(max(centre, first), first + len(rows) - 1))

            window: list[_Column] = []
            for i, record in enumerate(rows):
                site = chain[first + i]
                if record[FIRST_ENTRY] == record[LAST_ENTRY]:
                    window.append(_Column(site))
                    continue
                kept = 2 - record[CLOSES]  # a site closes in state 0
                site = site / scales[:, record[OLD_WEIGHT], :, None, None]
                operator = self._operators[begin + i][:, :, :kept]
                window.append(_TouchedColumn(site, operator, weight=scales[:, record[NEW_WEIGHT], :kept]))

            # The chain outside the window is made of isometries, so both environments are identities.
            ones = states[:, 0].sum(1)[:, None, None, None]
            left_bond = chain[first].shape[2]
            right_bond = window[-1].site.shape[3]
            left = ones * eye[:left_bond, None, :left_bond]
            right = ones * eye[:right_bond, None, :right_bond]
            if self._compression == "svd":
                sites, rest = _truncate(window, left, right, chi)
            else:
                sites, rest = _fit(window, left, right, chi, random_states)

            centre = first - 1
            scale = largest(rest)
            chain[centre : first + len(rows)] = [chain[centre] @ divided(rest, scale)[:, None], *sites]
            log_scale = log_scale + do("log", scale + (scale == 0))

        table = chain[0][:, 0]
        for site in chain[1:]:
            table = do("swapaxes", table[:, None] @ site, 1, 2).reshape(shots, -1, site.shape[3])
        return table[:, :, 0], log_scale


def _run_program(plan: Plan, program: list[int], probabilities: Floats) -> Floats:
    """The (registers, 1 or shots) weights of one step's operator, from its row of `plan.programs`."""
    start, stop, count, first_outcome = program
    registers = np.zeros((count, probabilities.shape[1]))
    registers[0] = 1
    for target, source, outcome in plan.instructions[start:stop].tolist():
        registers[target] += registers[source] * probabilities[first_outcome + outcome]
    return registers


def _operator_tensor(plan: Plan, record: list[int], registers: Floats) -> Floats:
    """[1 or shots, left, s out, s in, right] for a row of `plan.sites`."""
    own = slice(record[FIRST_ENTRY], record[LAST_ENTRY])
    by_flip = np.zeros((record[LEFT_BOND], 2, record[RIGHT_BOND], registers.shape[1]))
    np.add.at(by_flip, tuple(plan.entries[0, own].T), registers[plan.registers[0, own]])
    flip = [[0, 1], [1, 0]]  # s out XOR s in
    return np.moveaxis(by_flip[:, flip], -1, 0)


def _move_centre(chain: list[DeviceArray], centre: int, target: int) -> None:
    for i in range(centre, target):
        chain[i], rest = _isometry(chain[i])
        chain[i + 1] = rest[:, None] @ chain[i + 1]
    for i in range(centre, target, -1):
        site, rest = _isometry(chain[i].mT)
        chain[i] = site.mT
        chain[i - 1] = chain[i - 1] @ rest.mT[:, None]


def _isometry(site: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
    """A left isometry, and the matrix that it must be multiplied by to give `site`."""
    shots, _, left, right = site.shape
    matrix = site.reshape(shots, 2 * left, right)
    if right >= 2 * left and infer_backend(site) != "numpy":  # its first columns need not span the others
        basis = factorised(do("concatenate", [matrix, matrix[:, :, :1]], 2))[0]
    else:
        basis, _ = orthonormal(matrix[:, :, : 2 * left])
    return basis.reshape(shots, 2, left, -1), basis.mT @ matrix


def _project(product: DeviceArray, ahead: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
    """The isometry that holds `product` as seen from the environment `ahead`, and the next environment."""
    shots, _, new, bond, old = product.shape
    matrix = product.reshape(shots, 2 * new, bond * old)
    ahead = ahead[:, : min(2 * new, bond * old)]
    basis, _ = orthonormal(matrix @ ahead.reshape(shots, -1, bond * old).mT)
    return basis.reshape(shots, 2, new, -1), (basis.mT @ matrix).reshape(shots, -1, bond, old)


def _fit(
    window: list[_Column], left: DeviceArray, right: DeviceArray, chi: int, sketch: DeviceArray
) -> tuple[list[DeviceArray], DeviceArray]:
    """The window's new sites as right isometries, and the matrix that is left over on their left."""
    usable = right.shape[1]
    environment = sketch[:, :usable] @ right[:, :, 0]
    sketches = [environment[:, :usable, None]]
    environment = environment[:, :, None]
    for count, column in enumerate(window[:0:-1]):
        product = column.mirrored().absorb(environment)
        environment = product[:, 0]
        if not column.closes:
            environment = environment + sketch[:, chi + count, None, None] * product[:, 1]
            usable *= 2
        usable = min(usable, chi, environment.shape[2] * environment.shape[3])
        sketches.append(environment[:, :usable])

    lefts = [left]
    for column in window[:-1]:
        product = column.absorb(lefts[-1])
        ahead = sketches.pop()
        lefts.append(product[:, 0] if column.closes else _project(product, ahead)[1])
    return _backward_pass(window, lefts, right)


def _backward_pass(
    window: list[_Column], lefts: list[DeviceArray], right: DeviceArray
) -> tuple[list[DeviceArray], DeviceArray]:
    sites = []
    for column, ahead in zip(window[::-1], lefts[::-1], strict=True):
        product = column.mirrored().absorb(right)
        if column.closes:
            right = product[:, 0]
        else:
            site, right = _project(product, ahead)
            sites.append(site.mT)
    return sites[::-1], right[:, :, 0].mT


def _truncate(
    window: list[_Column], left: DeviceArray, right: DeviceArray, chi: int
) -> tuple[list[DeviceArray], DeviceArray]:
    """`_fit` by the textbook: apply the operator in full, make it canonical, and truncate by SVD."""
    lefts = [left]
    for column in window[:-1]:
        product = column.absorb(lefts[-1])
        shots, states, new, bond, old = product.shape
        _, triangle = factorised(product.reshape(shots, states * new, bond * old))
        lefts.append(triangle.reshape(shots, -1, bond, old))

    sites = []
    for column, ahead in zip(window[::-1], lefts[::-1], strict=True):
        product = column.mirrored().absorb(right)
        if column.closes:
            right = product[:, 0]
            continue
        shots, _, new, bond, old = product.shape
        matrix = product.reshape(shots, 2 * new, bond * old)
        seen = matrix @ ahead.reshape(shots, -1, bond * old).mT
        seen = do("nan_to_num", seen)  # a NaN would stop the batch
        basis = do("linalg.svd", seen, full_matrices=False)[0][:, :, :chi]
        sites.append(basis.reshape(shots, 2, new, -1).mT)
        right = (basis.mT @ matrix).reshape(shots, -1, bond, old)
    return sites[::-1], right[:, :, 0].mT
