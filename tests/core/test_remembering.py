import numpy as np

from gadus.core.remembering import KEPT, remembered


def counted_sum():
    calls = []

    @remembered
    def total(values, settings):
        calls.append(values)
        return values.sum() * settings["factor"]

    return total, calls


def test_equal_arguments_are_computed_once_and_the_smallest_change_is_computed_again():
    total, calls = counted_sum()
    values = np.arange(4.0)
    assert [total(values.copy(), settings={"factor": 2}) for _ in range(3)] == [12, 12, 12]
    assert len(calls) == 1
    assert total(values, settings={"factor": 3}) == 18
    values[1] = np.nextafter(1, 2)
    total(values, settings={"factor": 3})
    assert len(calls) == 3 and calls[0][1] == 1 < calls[2][1]


def test_only_the_latest_results_are_kept():
    total, calls = counted_sum()
    for factor in [*range(KEPT + 1), KEPT, 0]:
        assert total(np.ones(1), {"factor": factor}) == factor
    assert len(calls) == KEPT + 2
