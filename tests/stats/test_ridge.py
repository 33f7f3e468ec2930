import numpy as np

from windfill.stats.ridge import Ridge


def test_slopes_and_errors_agree_with_refitting_row_by_row():
    rng = np.random.default_rng(0)
    inputs, folds, penalty = rng.normal(1, 1, (60, 4)), np.arange(60) // 5 % 3, 7.0
    targets = inputs @ rng.normal(size=(4, 2)) + rng.normal(5, 1, (60, 2))

    def fitted(rows, count=4):
        design = np.column_stack([np.ones(60), inputs[:, :count]])
        prior = np.sqrt(penalty) * np.eye(count + 1)[1:]
        table, aims = np.vstack([design[rows], prior]), np.vstack([targets[rows], prior[:, :2] * 0])
        slopes = np.linalg.lstsq(table, aims)[0]
        return slopes, targets - design @ slopes

    ridge, every = Ridge.of(inputs, targets, folds), folds >= 0
    unseen = np.concatenate([fitted(folds != n)[1][folds == n] for n in range(3)])
    expected = [np.mean(one**2, axis=0) for one in (fitted(every)[1], unseen)]
    np.testing.assert_allclose(ridge.slopes(penalty), fitted(every)[0])
    np.testing.assert_allclose(ridge.variances(penalty), expected)
    np.testing.assert_allclose(ridge.first(2).slopes(penalty), fitted(every, 2)[0])
