"""A small file must not take gigabytes."""

import zipfile

import pytest

from daq.errors import InputError
from daq.files.points import read_points_table
from daq.files.toml import read_toml


@pytest.mark.parametrize("part", ["a.", "'a' . ", '"=".'])
@pytest.mark.parametrize("form", ["{}b = 1", "[{}b]", "x = {{ {}b = 1 }}"])
def test_a_toml_key_of_very_many_parts(tmp_path, part, form):
    (tmp_path / "a.toml").write_text(form.format(part * 200), "utf-8")
    with pytest.raises(InputError, match="dots"):
        read_toml(tmp_path / "a.toml")


def test_dots_in_toml_texts_comments_and_numbers_are_no_keys(tmp_path):
    dots = "a." * 100
    lines = [f"# {dots}", f'a = "\\"{dots}"', f"b = '{dots}'", f'c = """\n{dots}""""', f"d = '''\n{dots}'''"]
    (tmp_path / "a.toml").write_text("\n".join([*lines, f"e = {[0.5] * 100}"]), "utf-8")
    assert list(read_toml(tmp_path / "a.toml")) == list("abcde")


@pytest.mark.parametrize("value", ["<v>1</v>", "<f>A1</f><v>1</v>"])
def test_a_workbook_that_names_one_long_text_in_every_cell(tmp_path, value):
    rows = "".join(f'<row><c r="A{n}" t="s">{value}</c></row>' for n in range(1, 300))
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
        book.writestr("xl/worksheets/sheet1.xml", f"<worksheet><sheetData>{rows}</sheetData></worksheet>")
        book.writestr(
            "xl/sharedStrings.xml", f"<sst><si><t>up</t></si><si><t>{'x' * 1_000_000}</t></si></sst>"
        )
    with pytest.raises(InputError, match="MB of text"):
        read_points_table(tmp_path / "a.xlsx")
