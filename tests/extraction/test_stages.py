"""The stages that read a table, and their account of it."""

import io

from support import said

from statsmodels_dta.extraction.reader import read_files
from statsmodels_dta.extraction.selection import Filters, select
from statsmodels_dta.extraction.sheets.stages import Reading
from statsmodels_dta.extraction.stages import OF_COLUMNS, OF_ROLES, OF_ROWS
from statsmodels_dta.extraction.table import Place, through
from statsmodels_dta.options import Options

MESSY = """Accuracy of two tests
Study,Test,TP,FP,FN,TN,Total,Country
Adams 2001,CT,10,2,3,40,55,UK
Adams 2001,CT,10,2,3,40,55,UK
Adams 2001,CT,10,2,3,40,55,Wales
Adams 2001,MRI,11,3,2,39,55,UK
Older studies
Baker 1999,CT,20,5,6,70,101,Peru
Chen 1998,MRI,NR,NR,NR,NR,,China
Diaz 1997,CT,8,1,1,30,40,Chile
Total,,69,15,18,259,361,
"""


def understood(source, exclude=(), **reading):
    with said():
        table = select(read_files(source, Reading(**reading)), Filters(exclude=exclude))
        return through((*OF_ROWS, *OF_COLUMNS, *OF_ROLES), table, Options(None))


def test_each_stage_says_which_rows_it_left_out():
    table = understood(io.StringIO(MESSY), ["Diaz 1997"])
    assert {row.place.row: row.stage for row in table.account.rows} == {
        4: "drop_exact_repeats",
        5: "drop_repeats_of_a_test",
        7: "drop_remarks",
        9: "set_aside_blank_rows",
        10: "select",
        11: "drop_totals",
    }
    assert [place.row for place in table.places_of(~table.set_aside)] == [3, 6, 8]


def test_each_stage_says_which_columns_it_took():
    taken = {t.column: (t.stage, t.use) for t in understood(io.StringIO(MESSY)).account.columns}
    assert taken["Study"] == ("find_studies", "study") and taken["Test"] == ("find_tests", "test")
    assert taken["Total"] == ("read_cells", "checked")
    assert taken["Country"] == ("find_characteristics", "described")


def test_rows_of_several_files_keep_their_places():
    text = "Study,TP,FP,FN,TN\nAdams 2001,10,2,3,40\nSee the protocol\nBaker 1999,20,5,6,70"
    table = understood({"CT": io.StringIO(text), "MRI": io.StringIO(text)})
    assert list(table.places) == [Place(part, row) for part in ("CT", "MRI") for row in (2, 4)]
    assert [row.place for row in table.account.rows] == [Place("CT", 3), Place("MRI", 3)]
