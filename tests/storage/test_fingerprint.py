from dataclasses import replace

from gadus import load_stock
from gadus.storage.fingerprint import fingerprint


def test_a_fingerprint_follows_content_and_not_identity():
    stock = load_stock("cod-3ps")
    assert fingerprint(stock) == fingerprint(load_stock("cod-3ps"))
    index = stock.surveys[0].index.copy()
    index[10, 5] *= 1.000001
    changed = replace(stock, surveys=(replace(stock.surveys[0], index=index),))
    assert fingerprint(changed) != fingerprint(stock)
    assert fingerprint(lambda x: x + 1) == fingerprint(lambda x: x + 1)
    assert fingerprint(lambda x: x + 1) != fingerprint(lambda x: x + 2)
