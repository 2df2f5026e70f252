"""The forward derivatives of the recursion in `kernels`, for the standard errors."""

from estimators.core.compiled import Array, kernel


@kernel
def sensitivities(
    errors: Array,
    lags: Array,
    stars: Array,
    precisions: Array,
    pushes: Array,
    loadings: Array,
    jacobians: Array,
    grams: Array,
    effects: Array,
    slopes: Array,
    partners: Array,
    scores: Array,
) -> None:
    """Carry ∂f*/∂θ forward from `slopes[0]`. The other lines, and the rest, come as zeros.

    θ is U' and then log σ, α, β, ρ and ν. With S = ∂f*_t/∂θ, and D = −∂z_t/∂θ at a fixed f*_t but
    for σ's part, `partners` gets U'U S + 2 U'D, and `scores` gets −½ ∂(z'z)/∂θ. The lines of
    `effects`, by row and factor, are the derivatives of f*_{t+1} by U'z, by −½ z'z, by α and by ν.
    `precisions` and `pushes` are P and G, or 0 for the unknown. G weighs U'z, and P the rest.
    """
    width, count = loadings.shape
    scales, size = width * count, scores.shape[1]
    rho, nu = size - 2, size - 1
    for t in range(len(errors)):
        score = scores[t]
        for k in range(width):
            for i in range(count):
                score[k * count + i] = precisions[t, i] * errors[t, i] * stars[t, k]
        for i in range(count):
            score[scales + i] = precisions[t, i] * errors[t, i] ** 2
            score[rho] += precisions[t, i] * errors[t, i] * lags[t, i]
        for j in range(width):
            partner, moved, gain = partners[t, j], slopes[t + 1, j], effects[0, t, j]
            for i in range(count):
                observed, pushed = precisions[t, i] * loadings[j, i], gain * pushes[t, i]
                for k in range(width):
                    partner[k * count + i] = 2.0 * observed * stars[t, k]
                    moved[k * count + i] = -pushed * loadings[j, i] * stars[t, k]
                partner[rho] += 2.0 * observed * lags[t, i]
                moved[rho] -= pushed * loadings[j, i] * lags[t, i]
                moved[j * count + i] += pushed * errors[t, i]
                moved[scales + i] = -2.0 * pushed * loadings[j, i] * errors[t, i]
            moved[scales + count + j], moved[nu] = effects[2, t, j], effects[3, t, j]
            moved[scales + count + width + j], softness = stars[t, j], effects[1, t, j]
            for p in range(size):
                moved[p] += softness * score[p]
            for k in range(width):
                slope, jacobian, gram = slopes[t, k], jacobians[t, j, k], grams[t, j, k]
                for p in range(size):
                    moved[p] += jacobian * slope[p]
                    partner[p] += gram * slope[p]
        for k in range(width):
            pull = 0.0
            for i in range(count):
                pull += loadings[k, i] * precisions[t, i] * errors[t, i]
            for p in range(size):
                score[p] += pull * slopes[t, k, p]
