from gadus.core.wording import abridged, age_spans, counted, joined, spans


def test_years_and_ages_are_written_as_ranges():
    assert spans([1995, 1988, 1990, 1989]) == "1988-1990, 1995"
    assert [age_spans(range(1, 9), plus) for plus in (True, False)] == ["1-8+", "1-8"]


def test_a_count_agrees_with_its_noun():
    assert [counted(n, "fit") for n in (0, 1, 1200)] == ["0 fits", "1 fit", "1,200 fits"]
    assert counted(2, "batch", "batches") == "2 batches"


def test_names_are_listed_as_in_a_sentence():
    assert [joined("abc"[:n]) for n in (1, 2, 3)] == ["a", "a and b", "a, b and c"]


def test_a_long_list_is_cut_but_keeps_its_first_name():
    names = ["cod", "ling", "saithe"]
    assert abridged(names) == "cod, ling, saithe"
    assert abridged(names, width=11) == "cod, ling and 1 more"
    assert abridged(names, width=1) == "cod and 2 more"
