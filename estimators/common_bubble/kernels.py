"""The causal/non-causal recursion, its likelihood, and the search for the maximum.

A component's `memory` has three lines: (μ_{t+1}, scale²), (z_t, z_{t−1}, ...), (u_t, u_{t−1}, ...).
"""

import math

import numpy as np

from estimators.core.compiled import Array, kernel

LARGEST_PARTIAL = 0.99
LARGEST_BETA = 2.0
LEAST_SIGMA = 1e-3  # in mean absolute steps: on stale prices the likelihood has no other bound
LEAST_NU, LARGEST_NU = 2.05, 100.0
BARRIER = 0.05  # in log-likelihood points: too little to move an interior maximum


@kernel
def recurse(
    values: Array, phi: Array, psi: Array, beta: float, memory: Array, shocks: Array
) -> None:
    """z = f − μ, u = φ(L) z, ε_{t−s} = ψ(L⁻¹) u_{t−s}, μ += β ε. The first value starts μ."""
    lags, leads = len(phi), len(psi)
    mu = memory[0, 0]
    for t in range(len(values)):
        if math.isnan(mu):
            mu = values[t]
        z = values[t] - mu
        u = z
        for j in range(lags - 1, -1, -1):
            u -= phi[j] * memory[1, j]
            memory[1, j + 1] = memory[1, j]
        memory[1, 0] = z
        for j in range(leads, 0, -1):
            memory[2, j] = memory[2, j - 1]
        memory[2, 0] = u
        epsilon = memory[2, leads]
        for j in range(leads):
            epsilon -= psi[j] * memory[2, leads - 1 - j]
        mu += beta * epsilon
        shocks[t] = epsilon
    memory[0, 0] = mu


@kernel
def next_variance(variance: float, shock: float, nu: float, rate: float, least: float) -> float:
    """The squared scale after a shock: a t-score step, so no one shock can take it over."""
    share = 1.0 - nu * variance / (nu * variance + shock * shock)
    return max(least, variance * (1.0 + rate * ((nu + 1.0) * share - 1.0)))


@kernel
def t_constant(nu: float) -> float:
    return math.lgamma((nu + 1.0) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * nu)


@kernel
def moving_loglik(shocks: Array, variance: float, nu: float, rate: float, least: float) -> float:
    """The t log-likelihood of shocks whose scale follows them at `rate`."""
    total = len(shocks) * t_constant(nu)
    for shock in shocks:
        total -= 0.5 * math.log(variance)
        total -= 0.5 * (nu + 1.0) * math.log1p(shock * shock / (nu * variance))
        variance = next_variance(variance, shock, nu, rate, least)
    return total


@kernel
def run_components(
    values: Array,
    orders: np.ndarray,
    phi: Array,
    psi: Array,
    settings: Array,
    memory: Array,
    path: Array,
) -> None:
    """Move every component over its values (component by time). A missing one stands still.

    `settings` holds β, and the scale's ν, rate and least square. `path` receives the memory of
    the first components after each row.
    """
    shock = np.empty(1)
    for t in range(values.shape[1]):
        for k in range(len(values)):
            if not math.isnan(values[k, t]):
                lags, leads = phi[k, : orders[k, 0]], psi[k, : orders[k, 1]]
                recurse(values[k, t : t + 1], lags, leads, settings[k, 0], memory[k], shock)
                memory[k, 0, 1] = next_variance(
                    memory[k, 0, 1], shock[0], settings[k, 1], settings[k, 2], settings[k, 3]
                )
            if k < path.shape[1]:
                for line in range(3):
                    for j in range(memory.shape[2]):
                        path[t, k, line, j] = memory[k, line, j]


@kernel
def stationary(free: Array, coefficients: Array) -> None:
    """From unbounded numbers, through partial autocorrelations, to a stationary polynomial."""
    for k in range(len(coefficients)):
        partial = LARGEST_PARTIAL * math.tanh(free[k])
        for j in range((k + 1) // 2):
            near, far = coefficients[j], coefficients[k - 1 - j]
            coefficients[j] = near - partial * far
            coefficients[k - 1 - j] = far - partial * near
        coefficients[k] = partial


@kernel
def constrain(free: Array, phi: Array, psi: Array) -> tuple[float, float, float]:
    """Fill φ and ψ, and return β, σ and ν. `free` is ordered β, σ, ν, φ, ψ, regression."""
    stationary(free[3:], phi)
    stationary(free[3 + len(phi) :], psi)
    beta = LARGEST_BETA / (1.0 + math.exp(-free[0]))
    nu = LEAST_NU + (LARGEST_NU - LEAST_NU) / (1.0 + math.exp(-free[2]))
    return beta, LEAST_SIGMA + math.exp(free[1]), nu


@kernel
def persistence(phi: Array, psi: Array, beta: float) -> float:
    """Infinite unless (1 − L) + β L^{s+1} ψ(L⁻¹) φ(L) has its roots outside the unit circle.

    Else −Σ log(1 − k²) over the reflection coefficients, which grows as a root nears it.
    """
    lags, leads = len(phi), len(psi)
    a = np.empty(lags + leads + 2)
    for j in range(len(a)):
        a[j] = 0.0
    a[1] = -1.0
    for i in range(lags + 1):
        for j in range(leads + 1):
            lag = -phi[i - 1] if i else 1.0
            lead = -psi[j - 1] if j else 1.0
            a[leads + 1 + i - j] += beta * lag * lead
    total = 0.0
    for degree in range(lags + leads + 1, 0, -1):
        k = a[degree]
        if not abs(k) < 1.0:
            return math.inf
        total -= math.log(1.0 - k * k)
        for j in range(1, degree // 2 + 1):
            near, far = a[j], a[degree - j]
            a[j] = (near - k * far) / (1.0 - k * k)
            a[degree - j] = (far - k * near) / (1.0 - k * k)
    return total


@kernel
def cost(free: Array, data: Array, lags: int, leads: int, burn: int, work: Array) -> float:
    """Minus the log-likelihood per row, with a barrier that keeps the filter invertible.

    `data` is the component above its regressors. `work` is five lines of the same length.
    """
    rows = data.shape[1]
    phi, psi = work[3, :lags], work[3, lags : lags + leads]
    beta, sigma, nu = constrain(free, phi, psi)
    barrier = BARRIER * persistence(phi, psi, beta)
    if barrier == math.inf:
        return math.inf
    shocks = work[4]
    for t in range(rows):
        shocks[t] = data[0, t]
    for j in range(1, len(data)):
        for t in range(rows):
            shocks[t] -= free[2 + lags + leads + j] * data[j, t]
    for j in range(lags + leads + 1):
        work[1, j] = work[2, j] = 0.0
    work[0, 0] = math.nan
    recurse(shocks, phi, psi, beta, work, shocks)
    # One logarithm for many rows: it would otherwise be most of the cost.
    logs, product, weight = 0.0, 1.0, 1.0 / (nu * sigma * sigma)
    for t in range(burn, rows):
        product *= 1.0 + weight * shocks[t] * shocks[t]
        if product > 1e150:
            logs += math.log(product)
            product = 1.0
    logs += math.log(product)
    return math.log(sigma) - t_constant(nu) + (0.5 * (nu + 1.0) * logs + barrier) / (rows - burn)


@kernel
def minimise(free: Array, data: Array, lags: int, leads: int, burn: int) -> tuple[float, float]:
    """BFGS on `cost`, in place. Returns the cost and the gain that is still predicted.

    A panel needs hundreds of these searches per fit, and one call of `cost` takes less time than
    a library optimiser spends between calls.
    """
    size = len(free)
    work, vectors = np.empty((5, data.shape[1])), np.empty((5, size))
    slope, change, move, bent, trial = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    inverse = np.empty((size, size))
    for i in range(size):
        slope[i] = move[i] = 0.0
        for j in range(size):
            inverse[i, j] = 2.0 if i == j else 0.0
    value, gain = cost(free, data, lags, leads, burn, work), math.inf
    for _ in range(400 if value < math.inf else 0):
        curvature = 0.0
        for i in range(size):
            kept = free[i]
            free[i] = kept + 1e-7
            derivative = (cost(free, data, lags, leads, burn, work) - value) / 1e-7
            free[i] = kept
            change[i], slope[i] = derivative - slope[i], derivative
            curvature += change[i] * move[i]
        if curvature > 1e-14:
            stretch = 1.0
            for i in range(size):
                bent[i] = 0.0
                for j in range(size):
                    bent[i] += inverse[i, j] * change[j]
                stretch += bent[i] * change[i] / curvature
            for i in range(size):
                for j in range(size):
                    cross = bent[i] * move[j] + move[i] * bent[j]
                    inverse[i, j] += (stretch * move[i] * move[j] - cross) / curvature
        gain, longest = 0.0, 1.0
        for i in range(size):
            move[i] = 0.0
            for j in range(size):
                move[i] -= inverse[i, j] * slope[j]
            gain -= move[i] * slope[i]
            longest = max(longest, abs(move[i]))
        if not 1e-8 < gain < math.inf:
            break
        length, reached = 1.0 / longest, math.inf
        while length * longest > 1e-9:
            for i in range(size):
                trial[i] = free[i] + length * move[i]
            reached = cost(trial, data, lags, leads, burn, work)
            if reached <= value - 1e-4 * length * gain:
                break
            length *= 0.3
        if not reached < value:
            break
        value = reached
        for i in range(size):
            move[i] *= length
            free[i] = trial[i]
    return value, gain
