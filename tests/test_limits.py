"""Input beyond a stated limit gets one line and exit status 2, under a cap on memory and on CPU time."""

import gzip
import json
import os
import subprocess
import sys
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from consumer.common import archive
from consumer.config import bounded_yaml
from consumer.config.loader import load_settings
from consumer.tables import limits, open_table
from tests.consumer.tables.test_workbook import workbook
from tests.stored import FOLDER

pytestmark = pytest.mark.lengthy

MEMORY, CPU_SECONDS = 1_000_000_000, 15

# One process imports the product, and a fork of it runs each command under the caps.
CAPPED = f"""
import json, os, resource, sys
import consumer.bundles.fit_job, consumer.cli, consumer.offline.replay_job, consumer.scorers.service
import consumer.service.service, consumer.tables.parquet, gc, pyarrow.compute
gc.freeze()
for line in sys.stdin:
    if not os.fork():
        arguments, output = json.loads(line)
        for stream in (1, 2):
            os.dup2(os.open(output, os.O_WRONLY | os.O_CREAT | os.O_APPEND), stream)
        resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY}, {MEMORY}))
        resource.setrlimit(resource.RLIMIT_CPU, ({CPU_SECONDS}, {CPU_SECONDS}))
        sys.argv[1:] = arguments
        try:
            consumer.cli.main()
        except SystemExit as stop:
            os._exit(stop.code or 0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


@pytest.fixture(scope="module")
def capped():
    env = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-W", "ignore", "-c", CAPPED], text=True, env=env, **pipes) as process:
        yield process


@pytest.fixture
def refusal(capped, tmp_path):
    def refusal(*arguments):
        output = tmp_path / "output"
        print(json.dumps([list(map(str, arguments)), str(output)]), file=capped.stdin, flush=True)
        assert int(capped.stdout.readline()) == 2, output.read_text()
        [line] = output.read_text().splitlines()
        return line

    return refusal


def nested_aliases(form):
    levels = (f"a{n + 1}: &a{n + 1} {form.format(', '.join([f'*a{n}'] * 9))}\n" for n in range(12))
    return "a0: &a0 {x: y}\n" + "".join(levels)


CONFIGURATIONS = {
    "aliases": (nested_aliases("[{}]"), "limit of 200,000 values"),
    "merges": (nested_aliases("{{<<: [{}]}}"), "limit of 200,000 values"),
    "a long text many times": (f"a: &a {'x' * 50_000}\nb: [{'*a,' * 1000}]", "limit of 20,000,000 characters"),
    "an alias of itself": ("a: &a [*a]", "line 1 has an alias inside"),
    "brackets": ("a: " + "[" * 100_000, "limit of 50 levels"),
    "depth by aliases": ("- &a0 x\n" + "".join(f"- &a{n + 1} [*a{n}]\n" for n in range(600)), "limit of 50 levels"),
    "size": ("#" * (bounded_yaml.MOST_FILE_BYTES + 1), "limit of 2 MB"),
    "a number in base 60": ("a: 1" + ":1" * 50_000, "more than 1,000 digits"),
    "open references": ("a: '" + "${" * 50_000 + "'", "unknown key"),
    "a file many times": ("a: '" + "${file:config.yaml}" * 5000 + "'", "variables and files add more"),
}


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_a_configuration(refusal, tmp_path, name):
    content, words = CONFIGURATIONS[name]
    (tmp_path / "config.yaml").write_text(content)
    assert words in refusal("run", "--config", tmp_path / "config.yaml")


def test_a_thousand_monitors_that_share_an_anchor_are_within_the_limits(tmp_path):
    first = f"- &m {{name: m, topic: t, watch: [{', '.join(f'feature:f{n}' for n in range(100))}]}}\n"
    others = "".join(f"- {{<<: *m, name: m{n}}}\n" for n in range(999))
    (tmp_path / "config.yaml").write_text(f"kafka: {{bootstrap.servers: b}}\nmonitors:\n{first}{others}")
    assert len(load_settings(tmp_path / "config.yaml").monitors) == 1000


def vast(start, filling):
    """Four gigabytes, once unpacked."""
    return gzip.compress(start) + gzip.compress(filling * (10**6 // len(filling))) * 4000


def parquet(columns):
    pq.write_table(pa.table(columns), content := pa.BufferOutputStream(), compression="zstd")
    return content.getvalue().to_pybytes()


def stray_cell(row, column):
    return workbook(data=[["y"], [1], *[[]] * row, {column: 1}])


WIDE = range(limits.MOST_COLUMNS + 1)
FILES = {
    "a vast line": (lambda: vast(b"x,y\n1,2\n", b"7"), "line 3 is longer than the limit of 4,000,000 characters"),
    "a vast line of separators": (lambda: vast(b"", b"a,"), "line 1 is longer than the limit"),
    "a vast line of UTF-16": (lambda: vast("y\n".encode("utf-16"), b"7\0"), "line 2 is longer than the limit"),
    "a vast line of JSON": (lambda: vast(b'{"y": 1}\n{"y": "', b"7"), "line 2 is longer than the limit"),
    "a vast element": (lambda: vast(b'[{"y": 1}, {"y": "', b"7"), "element 2 is longer than the limit"),
    "a vast row of Parquet": (lambda: parquet({"y": ["7" * 5_000_000]}), "a row that is longer than the limit"),
    "one among many": (lambda: parquet({"y": ["7" * 5_000_000, *"123456789"]}), "a row that is longer than the limit"),
    "many wide lines": (lambda: vast(b"", b"1," * 499_999 + b"1\n"), "limit of 10,000 columns"),
    "a wide header": (lambda: (",".join(f"c{n}" for n in WIDE) + "\n1\n").encode(), "limit of 10,000 columns"),
    "a wide object": (lambda: json.dumps(dict.fromkeys(WIDE, 1)).encode(), "limit of 10,000 columns"),
    "wide Parquet": (lambda: parquet({str(n): [1] for n in WIDE}), "limit of 10,000 columns"),
    "a long name over many members": (
        lambda: json.dumps({"k" * 10**6: dict.fromkeys(range(1, 100_000), 1)}).encode(),
        "nested name of more than 1,000 characters",
    ),
    "a cell in the far corner": (lambda: stray_cell(20_000, "XFD"), "limits on a workbook"),
    "a cell far enough to exhaust memory": (lambda: stray_cell(5000, "XFD"), "limits on a workbook"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file(refusal, tmp_path, name):
    make, words = FILES[name]
    (tmp_path / "data").write_bytes(make())
    assert words in refusal("fit", tmp_path / "data", "--label", "y", "--out", tmp_path / "out")


def test_a_file_at_the_limits_is_read(tmp_path):
    (tmp_path / "wide.csv").write_text(",".join(f"c{n}" for n in WIDE[1:]) + "\n" + ",".join(map(str, WIDE[1:])))
    assert len(open_table(tmp_path / "wide.csv").columns) == limits.MOST_COLUMNS
    (tmp_path / "long.jsonl").write_text('{"y": 1}\n' + '{"y": 2}'.rjust(limits.LONGEST_LINE) + "\n")
    assert [row.cells for row in open_table(tmp_path / "long.jsonl").rows()] == [[1], [2]]


def declaring(path, name, size):
    """Rewrite a ZIP file so that its directory gives this member this size, which spares writing so much."""
    with zipfile.ZipFile(path, "a") as file:
        file.getinfo(name).file_size = size
        file.writestr("another", "")


def test_a_workbook_that_unpacks_to_too_much(refusal, tmp_path):
    (path := tmp_path / "a.xlsx").write_bytes(workbook(data=[["y"], [1]]))
    declaring(path, "xl/worksheets/sheet1.xml", limits.WORKBOOK_BYTES)
    assert "512 MB unpacked" in refusal("fit", path, "--label", "y", "--out", tmp_path / "out")


@pytest.mark.parametrize(
    ("member", "size", "words"),
    [
        ("0.npy", archive.MOST_BYTES, "more than the limit of 2,000 MB"),
        (archive.MANIFEST, archive.MOST_MANIFEST_BYTES + 1, "manifest larger than the limit of 32 MB"),
        ("0.npy", 10**9, "not as long as its header says"),
    ],
)
def test_a_bundle_that_unpacks_to_too_much(refusal, tmp_path, member, size, words):
    (bundle := tmp_path / "m.bundle").write_bytes((FOLDER / "bundle-1-state-1" / "svr.bundle").read_bytes())
    declaring(bundle, member, size)
    assert words in refusal("replay", tmp_path / "a.csv", "--bundle", bundle)


@pytest.mark.parametrize(("start", "words"), [(b"PK", "larger than the limit of 2,000 MB"), (b"a,b", "no bundle")])
def test_a_vast_file_in_place_of_a_bundle(refusal, tmp_path, start, words):
    (path := tmp_path / "m.bundle").write_bytes(start)
    os.truncate(path, archive.MOST_BYTES + 1)
    assert words in refusal("replay", tmp_path / "a.csv", "--bundle", path)
