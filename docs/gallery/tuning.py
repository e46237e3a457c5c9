# %% [markdown]
# # Tuning hyperparameters with gradients
#
# The follower fits a ridge regression with a penalty of its own on each of 30 weights. The leader
# picks the logarithms of those penalties, for the least error on other data. Only five of the
# features matter.
#
# `jac` is the follower's gradient in its own variables. With it, the default follows
# [hypergradients](../algorithms.md#hypergradients), and so copes with many variables.

# %%
import matplotlib.pyplot as plt
import numpy as np

import bilevel as bl

rng, N = np.random.default_rng(1), 30
TRUE = np.r_[2, -1.5, 1, 0.8, -0.6, np.zeros(N - 5)]
TRAIN, VALIDATE, TEST = (
    (features := rng.normal(size=(rows, N)), features @ TRUE + rng.normal(size=rows))
    for rows in (50, 300, 5000)
)


def error(data, weights):
    features, targets = data
    return np.mean((features @ weights - targets) ** 2)


def training_loss(x, weights):
    return error(TRAIN, weights) + np.exp(x) @ weights**2


def training_slope(x, weights):
    features, targets = TRAIN
    return 2 * features.T @ (features @ weights - targets) / len(targets) + 2 * np.exp(x) * weights


problem = bl.Problem.from_functions(
    lambda x, weights: error(VALIDATE, weights),
    training_loss,
    jac=training_slope,
    leader=bl.Real([-6] * N, [3] * N),
    follower=bl.Real([-5] * N, [5] * N),
)
result = bl.solve(problem, seed=1, max_calls=30_000)
plain = bl.evaluate(problem, [-2] * N)
print(f"Test error with one penalty: {error(TEST, plain.response.decision):.2f}")
print(f"With tuned ones: {error(TEST, result.response.decision):.2f}, after {result.calls}")

_, axes = plt.subplots(layout="constrained")
axes.bar(range(N), result.decision, color=np.where(TRUE, "C0", "0.7"))
axes.set(xlabel="Feature (those that matter are blue)", ylabel="Logarithm of its penalty")

# %% [markdown]
# The features that matter get small penalties. The noise alone gives an error of 1.
