import pytest

from service.demo.example import THIS_WEEK, write_example


def test_a_users_file_is_never_replaced(tmp_path):
    (tmp_path / THIS_WEEK).write_text("mine")
    with pytest.raises(ValueError, match=THIS_WEEK):
        write_example(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
