from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from arbo.models.learned import network as weekly
from arbo.models.monthly import network as monthly
from arbo.numerics.lstm_layer import last_output
from arbo.outbreak import network as outbreak

INPUTS = np.random.default_rng(0).normal(size=(30, 8))
BATCHES = np.random.default_rng(0).integers(30, size=(8, 10))
FITS = {
    "weekly": lambda: weekly.fit(
        weekly.as_batch(
            sequence=INPUTS.reshape(30, 4, 2),
            features=INPUTS,
            latest=np.full(30, 5),
            target=INPUTS,
            weight=np.ones_like(INPUTS),
        ),
        BATCHES,
        seed=1,
    ),
    "monthly": lambda: monthly.fit(INPUTS, np.full(30, 5), INPUTS[:, 0], np.ones(30)),
    "outbreak": lambda: outbreak.fit(INPUTS, INPUTS[:, 0] > 0, np.eye(8, dtype=bool), BATCHES, seed=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_a_fit_neither_reads_nor_changes_the_global_generator_and_repeats_in_threads(fit):
    torch.manual_seed(1)
    before, expected = torch.get_rng_state(), fit()
    assert torch.equal(torch.get_rng_state(), before)
    torch.manual_seed(2)
    with ThreadPoolExecutor(2) as pool:
        for again in [pool.submit(fit), pool.submit(fit)]:
            np.testing.assert_equal(again.result(), expected)


@pytest.mark.parametrize("examples", [1, 7])
def test_the_lstm_layer_has_the_output_and_the_gradients_of_pytorchs(examples):
    torch.manual_seed(0)
    reference = torch.nn.LSTM(3, 5, batch_first=True)
    sequence, slopes = torch.randn(examples, 16, 3), torch.randn(examples, 5)
    from_input, from_output, bias, second_bias = weights = list(reference.parameters())
    ours, theirs = (
        last_output(sequence, from_input, from_output, bias + second_bias),
        reference(sequence)[0][:, -1],
    )
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(*(torch.autograd.grad(output, weights, slopes) for output in (ours, theirs)))


@pytest.mark.slow
def test_a_head_of_the_classifier_learns_only_from_the_inputs_that_it_may_read():
    np.testing.assert_array_equal(FITS["outbreak"]()["hidden"].any(axis=-1), np.eye(8))
