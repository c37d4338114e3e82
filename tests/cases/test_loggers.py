"""Tables of times as loggers write them."""

from pathlib import Path

import pytest
from mpi4py import MPI
from pytest import approx

from mixedflow import Case, InputError
from mixedflow.cases.formulas.timing import read_records
from mixedflow.drivers.steps.progress import reporting
from running import solve

TIMES, FLOWS = [0, 1800, 3600, 7200], [10, 11.5, 12, 14]


def table(header, times, row="{t},{q}"):
    """`times` are separated by bars. A row may also have its number `n`, and `c`, a German q."""
    rows = [
        row.format(n=n, t=t, q=q, c=str(q).replace(".", ","))
        for n, (t, q) in enumerate(zip(times.split("|"), FLOWS, strict=True), 1)
    ]
    return "\n".join([*header.split("|"), *rows]) + "\n"


def read(text, **keys):
    Path("pump.csv").write_text(text, "utf-8")
    with reporting(MPI.COMM_WORLD, quiet=True):
        (record,) = read_records({"file": "pump.csv", **keys}, single=True)
    return record


def night(before, after, clock="23:00:00|23:30:00|00:00:00|01:00:00"):
    """Two times on the day before midnight, and two on the day after."""
    days = (before, before, after, after)
    return "|".join(day.format(time) for day, time in zip(days, clock.split("|"), strict=True))


SECONDS = "0|1800|3600|7200"
AMERICAN = "11:00:00 PM|11:30:00 PM|12:00:00 AM|1:00:00 AM"
SHORT = "23:00|23:30|00:00|01:00"
ISO = night("2024-05-01T{}", "2024-05-02T{}")
AMBIGUOUS = night("05/01/2024 {}", "05/02/2024 {}")

STAMPS = [
    ISO,
    night("2024-02-28 {}.250", "2024-02-29 {}.250"),
    night("2023-12-31T{}Z", "2024-01-01T{}Z"),
    night("2024/05/01 {}", "2024/05/02 {}", SHORT),
    night("20240501T{}", "20240502T{}", "230000|233000|000000|010000"),
    night("20240501{}", "20240502{}", "230000|233000|000000|010000"),
    night("2024-10-27T{}+02:00", "2024-10-27T{}+0100", "02:00|02:30|02:00|03:00"),
    night("2024-03-10 {} EST", "2024-03-10 {} EDT", "01:00|01:30|03:00|04:00"),
    night("01.05.2024 {}", "02.05.2024 {}", SHORT),
    night("1.5.24 {}", "2.5.24 {}"),
    night("12/05/2024 {}", "13/05/2024 {}"),
    night("5/12/24 {}", "5/13/24 {}", AMERICAN),
    night("31-05-2024 {}", "01-06-2024 {}"),
    night("31 May 2024 {}", "1 June 2024 {}"),
    night("31-May-24 {}", "01-Jun-24 {}", AMERICAN),
    night("Fri May 31 {} 2024", "Sat Jun  1 {} 2024"),
    night("05/01/2024 {}", "05/01/2024 {}", "11:30 am|12:00 pm|12:30 pm|1:30 pm"),
    "2024-05-01 23:00|2024-05-01 23:30|2024-05-02|2024-05-02 01:00",
    night("{}", "{}"),
    night("{}", "{}", AMERICAN),
    "23:00:00|23:30:00|24:00:00|25:00:00",
    "0:00:00|0:30:00|1:00:00|2:00:00",
    "00:00.0|30:00.0|60:00.0|120:00.0",
    "0 days 23:00:00|0 days 23:30:00|1 days 00:00:00|1 days 01:00:00",
    "1714604400|1714606200|1714608000|1714611600",
    "1714604400000|1714606200000|1714608000000|1714611600000",
]


@pytest.mark.parametrize("times", STAMPS, ids=lambda times: times.split("|")[-1])
def test_time_runs_in_seconds_from_the_first_stamp(times, capsys):
    for row in ("{t},{q}", "{t};{c}", '"{t}"\t{q}'):
        header = row.format(t="timestamp", q="flow", c="flow")
        record = read(table(header, times, row))
        assert (record.times, record.values) == (approx(TIMES), approx(FLOWS))
    assert not capsys.readouterr().err


LAYOUTS = {
    "counter": (table("sample,time_s,flow", SECONDS, "{n},{t},{q}"), "'sample' has no effect"),
    "counter and t": (table("No.,t,flow", SECONDS, "{n},{t},{q}"), "it counts the rows"),
    "data frame": (table(",elapsed,flow", SECONDS, "{n},{t},{q}"), "it counts the rows"),
    "a # in a name": (table("Scan #,Seconds,flow", SECONDS, "{n},{t},{q}"), "it counts the rows"),
    "NumPy": (table("# i t flow", SECONDS, "{n} {t} {q}"), "it counts the rows"),
    "unit row": (table("Nr;Dauer;flow|-;s;l/s", SECONDS, "{n};{t};{c}"), "it counts the rows"),
    "a sentence": (table("# pump time", SECONDS, "{t} {q}"), ""),
    "times last": (table("flow,time_s", SECONDS, "{q},{t}"), ""),
    "empty columns": (table(",time,,flow", SECONDS, ",{t},,{q}"), ""),
    "text": (table("pump,t,state,flow", SECONDS, "P1,{t},on,{q}"), "'state' has no effect"),
    "footer": (table("t,flow", SECONDS) + "Total,47.5\n", "line 6, 'Total 47.5', has no effect"),
    "restart": (table("t,flow", SECONDS).replace("3600", "t,flow\n3600"), "line 4 has no effect"),
    "counts": (table("4 3", SECONDS, "{t} {q}"), "line 1, '4 3', has no effect"),
    "a count": (table("4", SECONDS, "{t} {q}"), "line 1, '4', has no effect"),
    "thousands": (table("t;flow", "0|1.800,0|3.600,0|7.200,0", "{t};{c}"), ""),
    "thousands, quoted": (table("t,flow", '0|"1,800"|"3,600"|"7,200"'), ""),
    "broken header": (table('"flow|(l/s)",time', SECONDS, "{q},{t}"), ""),
    "hours and minutes": (table("time,flow", SHORT), "taken for hours and minutes"),
    "minutes and seconds": (table("time (mm:ss),flow", "00:00|30:00|60:00|120:00"), ""),
    "two columns": (
        table("Datum;Uhrzeit;flow", night("01.05.2024;{}", "02.05.2024;{}"), "{t};{c}"),
        "",
    ),
    "three columns": (
        table("date,time,,flow", night("5/31/24,{}", "6/1/24,{}", AMERICAN.replace(" ", ","))),
        "",
    ),
    "spaces": (
        table("Date Time flow", night("5/31/24 {}", "6/1/24 {}", AMERICAN), "{t}  {q}"),
        "",
    ),
    "spaces, one name": (table("time flow", ISO.replace("T", " "), "{t} {q}"), ""),
    "order in the header": (table("Date (mm/dd/yyyy),flow", AMBIGUOUS), ""),
    "serial days": (table("date,time,flow", night("45413,{}", "45414,{}")), ""),
    "serial times": (table("t,flow", "45413.95833333|45413.97916667|45414|45414.04166667"), ""),
    "calendar": (
        table(
            "year,month,day,hour,minute,flow",
            night("2024,5,1,{}", "2024,5,2,{}", SHORT.replace(":", ",")),
        ),
        "",
    ),
    "preamble": (
        table(
            "Logger;X1|Serial;20412|Start;01.05.2024 23:00|01.05.2024|Rate;0,5|Unit;s||Zeit;flow",
            night("01.05.2024 {}", "02.05.2024 {}"),
            "{t};{c}",
        ),
        "",
    ),
    "HOBO": (
        table(
            '"Plot Title: 7"|"#","Date Time, GMT+02:00","flow","Stopped"',
            night("05/31/24 {}", "06/01/24 {}", AMERICAN),
            "{n},{t},{q},",
        ),
        "'#' has no effect",
    ),
    "TOA5": (
        table(
            '"TOA5","site","CR1000","1234"|"TIMESTAMP","RECORD","flow"|"TS","RN","l/s"|"","","Avg"',
            ISO.replace("T", " "),
            '"{t}",{n},{q}',
        ),
        "it counts the rows",
    ),
    "stamps and minutes": (
        table("time,minutes,flow", "|".join(map("{},{}".format, ISO.split("|"), (0, 30, 60, 120)))),
        "'minutes' has no effect",
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_loggers_layout_gives_its_times_and_values(name, capsys):
    text, note = LAYOUTS[name]
    record = read(text)
    assert (record.times, record.values) == (approx(TIMES), approx(FLOWS))
    notes = capsys.readouterr().err
    assert note in notes if note else not notes
    if "flow" in text:
        record = read(text, column="flow")
        assert (record.times, record.values) == (approx(TIMES), approx(FLOWS))


def test_keys_settle_what_the_table_leaves_open(capsys):
    assert read(table("t,q", AMBIGUOUS), date_order="mdy").times == approx(TIMES)
    assert read(table("t,q", AMBIGUOUS), date_order="dmy").times[2] == 3600 + 30 * 86400
    assert read(table("", SECONDS, "{n},{t},{q}"), time_column=2, column=3).times == approx(TIMES)
    assert read(table("time [min],q", "0|30|60|120"), time_scale=60).times == approx(TIMES)
    assert read(table("t,q,r", SECONDS, "{t},{q},n/a"), column="q").values == approx(FLOWS)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("time (min),q", 60), ("t_h,q", 3600), ("t,q|ms,l/s", 0.001), ("Days,q", 86400)],
)
def test_another_unit_than_the_second_is_kept_and_reported(header, seconds, capsys):
    assert read(table(header, SECONDS)).times == approx(TIMES)
    assert f"Give time_scale = {seconds} " in capsys.readouterr().err


def test_whole_seconds_are_no_counter_if_they_are_called_times():
    record = read(table("t,head,q", SECONDS, "{n},{t},{q}"), column="q")
    assert record.times == approx([1, 2, 3, 4])


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (table("t,q", AMBIGUOUS), {}, "'05/02/2024' in line 4 is ambiguous.*date_order"),
        (table("t,q", ISO.replace("-02T01", "-32T01")), {}, "'2024-05-32' in line 5 is no date"),
        (table("t,q", ISO + "Z"), {}, "in line 2 lacks a zone"),
        (table("t,q", "02:00:00|02:30:00|02:00:00|02:30:00"), {}, "in line 3 to 02:00:00.*zones"),
        (table("t,q", "1.5.2024|1.5.2024|1.5.2024|2.5.2024"), {}, "have the same time"),
        (table("t,q", ISO).replace(",12", ","), {}, "line 4 should have a date or time and 1"),
        (table("t,q", ISO).replace(",10", ","), {}, "line 2 should have a date or time and 1"),
        (table("n,time_s,q", SECONDS, "{n},{t} s,{q}"), {}, "'0 s' in line 2.*is no time"),
        (table("n,time,q", SECONDS, "{n},mai {t},{q}"), {}, "'mai 0' in line 2.*is no time"),
        (table("", SECONDS, "{t}\t\t{q}\t\t1"), {"column": 3}, "with or without the empty"),
        ("t,q\n", {}, "at most a header"),
        (table("t,q", ISO)[:-10], {}, "line 5"),
        (table("9 3", SECONDS, "{t} {q}"), {}, "If line 1 is a header, begin it with #"),
        (table("", SECONDS, "{n},{t},{q}"), {"column": 3}, "column 1 or 2.*time_column"),
        (table("n,a,q", SECONDS, "{n},{t},{q}"), {"column": "q"}, "column 'n' or 'a'"),
        (table("n,T,q", SECONDS, "{n},{t},{q}"), {"column": "q"}, "column 'n' or 'T'"),
        (table("t,head,q", SECONDS, "{t},1,{q}"), {}, "choose a 'column' from 'head', 'q'"),
        (table("t,q,q", SECONDS, "{t},1,{q}"), {"column": "q"}, "could be the column 2 or 3"),
        (table("t,q", SECONDS).replace("11.5", "11,5"), {"column": 2}, "line 3 should have 2"),
        ("t;q\n0;500\n1;1.500\n", {}, "could mark decimals or thousands"),
        (table("t,q", SECONDS), {"time_scale": "min"}, "time_scale should be a number"),
        ("PK\x03\x04", {}, "is a workbook"),
    ],
)
def test_what_could_be_misread_is_refused(text, keys, words):
    with pytest.raises(InputError, match=words):
        read(text, **keys)


def test_a_run_follows_a_loggers_table():
    Path("pump.csv").write_text(table("sample,time,flow", ISO, "{n},{t},{q}"))
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.5},
        fluid={"viscosity": 1},
        boundary={"left": {"inflow": {"file": "pump.csv"}}, "right": {"pressure": 0}},
        time={"end": 3600, "save_every": 3600},
    )
    assert solve(case)["flow"]["right"] == approx(12)
