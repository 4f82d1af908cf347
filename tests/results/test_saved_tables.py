"""Result tables as spreadsheets, pandas and editors save them again."""

import csv
import dataclasses
import decimal
import io

import hypothesis
import hypothesis.strategies as st
import pytest

from imp_jax import __version__
from imp_jax.results import plots, points, spreadsheets, tables
from tests.helpers import as_format_2
from tests.results.test_results import ROW

TARGET = dataclasses.replace(
    ROW,
    target_fer=0.01,
    fer_low=0.01,
    fer_high=0.01,
    snr_low=-1.125,
    snr_high=-0.875,
    message_bits=28,
    length=64,
)
ROWS = [
    dataclasses.replace(ROW, code="x;=1+1", code_id="c0123456789ab", snr_db=-1.125),
    dataclasses.replace(
        ROW, code="é, 2.0", frames=10**6, fer=1e-5, fer_low=4.8e-6, fer_high=1.84e-5
    ),
    dataclasses.replace(ROW, snr_db=None, ebn0_db=None, channel="bec", probability=0.25),
    TARGET,
]


@pytest.fixture
def path(tmp_path):
    tables.write_results(tmp_path / "a.csv", ROWS)
    return tmp_path / "a.csv"


def resave(path, edit=lambda rows: rows, number=str, encoding="utf-8", **dialect):
    def cell(text):
        try:
            return number(decimal.Decimal(text))
        except decimal.InvalidOperation:
            return text

    rows = [[*map(cell, row)] for row in csv.reader(io.StringIO(path.read_text("utf-8")))]
    csv.writer(text := io.StringIO(), **dialect).writerows(edit(rows))
    path.write_bytes(text.getvalue().encode(encoding))


def german(text):
    return text.translate(str.maketrans(".,", ",."))


SAVED = {
    "semicolons": {"delimiter": ";"},
    "German": {"delimiter": ";", "number": lambda x: german(str(x)), "encoding": "cp1252"},
    "quoted decimal commas": {"number": lambda x: german(str(x))},
    "Unicode text": {"delimiter": "\t", "encoding": "utf-16"},
    "BOM": {"encoding": "utf-8-sig", "quoting": csv.QUOTE_ALL, "lineterminator": "\r"},
    "floats": {"number": lambda x: str(float(x))},
    "exponents": {"number": lambda x: german(f"{x:.3E}"), "delimiter": ";"},
    "thousands": {"number": lambda x: f"{x:,f}".replace("-", "−")},
    "German thousands": {"number": lambda x: german(f"{x:,f}"), "delimiter": ";"},
    "French thousands": {"number": lambda x: german(f"{x:,f}").replace(".", "\u202f")},
    "accounting": {"number": lambda x: f"({-x})" if x < 0 else str(x)},
    "R": {"edit": lambda rows: [[i, *(x or "NA" for x in row)] for i, row in enumerate(rows)]},
    "title": {"edit": lambda rows: [["Results; at 2.5 dB"], [], *rows]},
    "empty rows": {"edit": lambda rows: [*rows[:2], [], [""] * 41, *rows[2:], [""] * 4]},
    "totals": {"edit": lambda rows: [*rows, ["Total", "", "", "", "4000", "40"]]},
    "notes": {"edit": lambda rows: [[*row, "note"] for row in rows]},
    "moved columns": {"edit": lambda rows: [row[::-1] for row in rows]},
    "joined": {"edit": lambda rows: [*rows[:2], *(row[::-1] for row in [rows[0], *rows[2:]])]},
    "capitals": {"edit": lambda rows: [[row[0], *map(str.upper, row[1:])] for row in rows]},
    "headings": {"edit": lambda rows: [[x.replace("_", " ").title() for x in rows[0]], *rows[1:]]},
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_saved_again_has_the_same_rows_and_is_never_lost(path, how):
    resave(path, **SAVED[how])
    saved = path.read_bytes()
    assert tables.read_results(path) == ROWS
    with pytest.warns(UserWarning, match="a.old.csv"):
        tables.write_results(path, ROWS)
    assert path.with_name("a.old.csv").read_bytes() == saved


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"list_size": "8.5"}, "list_size holds '8.5'"),
        ({"snr_db": "02. Mai"}, "snr_db holds"),
        ({"snr_db": "-1.234.567"}, "snr_db holds"),
        ({"snr_db": ""}, "snr_db holds no number"),
        ({"channel": ""}, "channel holds ''"),
        ({"fer": "0.00", "fer_low": "0.00"}, "not that of 10 errors in 1000 frames"),
        ({"fer_high": "0.001"}, "fer_high = 0.001 is not that of"),
        ({"estimator": "tempered"}, "runs holds no number"),
    ],
)
def test_a_damaged_row_is_named_and_spoils_no_other(path, changes, cause):
    def edit(rows):
        rows[1] = [changes.get(name, x) for name, x in zip(*rows[:2], strict=True)]
        return rows

    resave(path, edit)
    assert tables.read_table(path).rows == ROWS[1:]
    with pytest.raises(ValueError, match=f"a.csv: line 2: .*{cause}"):
        tables.read_results(path)


def test_two_columns_of_one_name_are_refused(path):
    resave(path, lambda rows: [[*row, row[6]] for row in rows])
    with pytest.raises(ValueError, match="two columns are named fer"):
        tables.read_results(path)


@hypothesis.given(st.decimals(-(10**15), 10**15, places=4), st.sampled_from(["f", ",f", "E"]))
def test_a_number_reads_back_under_its_own_decimal_mark(x, style):
    assert spreadsheets.readings(format(x, style))["."] == x
    assert spreadsheets.readings(german(format(x, style)))[","] == x


@hypothesis.given(st.text(st.sampled_from(list("=+-@'\",;|\t \na1é")), max_size=6))
def test_no_delimiter_begins_a_cell_inside_a_label(tmp_path_factory, label):
    rows = [dataclasses.replace(ROW, code=label)]
    tables.write_results(path := tmp_path_factory.mktemp("label") / "a.csv", rows)
    assert tables.read_table(path) == (rows, [], True)
    for delimiter in ",;\t":
        text = io.StringIO(path.read_text("utf-8"))
        first = list(csv.reader(text, delimiter=delimiter))[1][0]
        assert first.startswith((label, f"'{label}"))
        assert not first.lstrip().startswith(tuple("=+-@"))


def test_a_row_keeps_the_version_that_measured_it(path):
    assert path.read_text("utf-8").count(f",{__version__},") == len(ROWS)
    path.write_bytes(as_format_2(path.read_bytes()))
    tables.write_results(path, [*tables.read_results(path), ROW])
    assert [row.version for row in tables.read_results(path)] == ["0.1.0"] * 4 + [__version__]


def test_a_table_that_is_saved_during_a_run_is_kept(path):
    (table := tables.GrowingTable(path, ROWS)).add(ROW)
    resave(path, **SAVED["Unicode text"])
    saved = path.read_bytes()
    with pytest.warns(UserWarning, match="a.old.csv"):
        table.add(TARGET)
    assert tables.read_results(path) == [*ROWS, ROW, TARGET]
    assert path.with_name("a.old.csv").read_bytes() == saved


def test_gains_compare_only_codes_of_one_payload():
    other = dataclasses.replace(TARGET, message_bits=20, ebn0_db=2.0)
    rows = TARGET, other, *(dataclasses.replace(x, ebn0_db=1.5) for x in (other, TARGET))
    assert [row.gain_db for row in points.with_gains(rows)] == [0, None, 0.5, 1]


@pytest.mark.parametrize("ending", ["png", "pdf", "svg"])
def test_a_plot_records_the_version_and_names_its_decoder(tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    for _ in range(2):
        plots.plot_fer([dataclasses.replace(ROW, decoder="sequential")], path)
    assert list(tmp_path.iterdir()) == [path]
    data = path.read_bytes()
    assert f"imp-jax {__version__}".encode() in data
    if ending == "pdf":
        assert b"/FontFile2" in data
        assert b"/Type3" not in data
    if ending == "svg":
        assert b"sequential decoding, L = 8" in data
        assert b"CA-SCL" not in data
