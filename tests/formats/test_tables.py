import pytest

from formats.tables import rows_of

ROWS = [["site", "Höhe, m"], ["A", "1,5"]]


@pytest.mark.parametrize(
    "content",
    [
        'site,"Höhe, m"\nA,"1,5"'.encode(),
        "sep=;\r\nsite;Höhe, m\r\n;\r\nA;1,5\r\n".encode("cp1252"),
        'Survey of 2020;\n\nsite;"Höhe, m"\nA;1,5\n'.encode("utf-16"),
        '# Exported, by a logger\n#\nA title\nsite\t"Höhe, m"\nA\t1,5\n'.encode(),
    ],
)
def test_a_table_is_found_however_it_was_saved(content):
    assert list(rows_of(content[at : at + 3] for at in range(0, len(content), 3))) == ROWS


def test_what_only_looks_like_a_title_or_a_comment_is_kept():
    assert list(rows_of([b"#,name\n1,A\n"])) == [["#", "name"], ["1", "A"]]
    assert list(rows_of([b",depth\n0,5\n"])) == [["", "depth"], ["0", "5"]]
    assert list(rows_of([b"depth\n5\n"])) == [["depth"], ["5"]]
    assert list(rows_of([])) == []
