import polars as pl

from app.store.storage.parquet import BLANK, LABEL, is_intact, seal

FRAME = pl.DataFrame({"y": [0.5, 1.5, None], LABEL: [LABEL + BLANK, "a", "b"]})


def test_a_sealed_file_is_plain_parquet_whatever_text_it_holds():
    assert is_intact(seal(FRAME))
    assert pl.read_parquet(seal(FRAME)).equals(FRAME)


def test_a_flip_in_any_byte_and_a_cut_at_any_length_are_noticed():
    content = seal(FRAME)
    for place, byte in enumerate(content):
        assert not is_intact(content[:place] + bytes([byte ^ 1]) + content[place + 1 :])
        assert not is_intact(content[:place])
