import pytest

from app.store.storage.files import Files, MissingFileError, StorageError, step_key


def test_a_path_and_its_file_url_are_one_storage(tmp_path):
    folder = tmp_path / "trial files"
    Files(folder.as_uri()).put("a/b", b"content")
    assert Files(str(folder)).get("a/b") == b"content"


def test_deleting_a_fits_steps_spares_the_others(tmp_path):
    files = Files(str(tmp_path))
    for model_id in ("a", "ab"):
        files.put(step_key(model_id, 1), b"")
    files.delete_steps("a")
    assert files.step_keys() == [step_key("ab", 1)]
    with pytest.raises(MissingFileError):
        files.get(step_key("a", 1))


def test_a_write_that_fails_is_a_storage_error(tmp_path):
    (tmp_path / "models").write_text("not a folder")
    with pytest.raises(StorageError):
        Files(str(tmp_path)).put("models/a", b"")
