"""Fetching a measured site's files, from a server of the test's own, and scoring by dates."""

import hashlib
import http.server
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from energyrl_cli.errors import UserError
from energyrl_cli.series import measured
from energyrl_cli.series.measured import PublicFile, local_path
from tests.helpers import farm_table, free_port, kpis_for, read_json, system_for, write_farm

pytestmark = pytest.mark.usefixtures("blank_pictures")

CONTENT = farm_table(days=3).to_csv(index=False).encode()
FILE = PublicFile(
    "farm.csv", "a_farm", "made up for a test", "a/b/c d.csv", hashlib.sha256(CONTENT).hexdigest()
)


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Serves FILE on loopback, into an empty cache. Its `body` and `claimed_length` can be spoiled."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.paths.append(self.path)
            self.send_response(200)
            self.send_header("Content-Length", str(server.claimed_length))
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.paths, server.body, server.claimed_length = [], CONTENT, len(CONTENT)
        server.cache = tmp_path / "cache"
        server.cache.mkdir()
        monkeypatch.setattr(measured, "cache_dir", lambda name: server.cache)
        monkeypatch.setattr(measured, "public_files", lambda: {FILE.name: FILE})
        monkeypatch.setenv("ENERGYRL_DATA_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("ENERGYRL_DATA_DIR", raising=False)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def cached(server):
    return [path.name for path in server.cache.iterdir() if not path.name.endswith(".lock")]


def test_a_site_is_fetched_once_credited_and_used(server, energyrl):
    energyrl("train", write_farm("own.csv", days=3), "agent=msc")
    assert not server.paths
    shown = energyrl("train", "data.file=measured:farm.csv", "agent=msc", "hydra.run.dir=a")
    assert "made up for a test" in shown.err and "100%" in shown.err
    assert "farm.csv is made up for a test." in read_json("a/run.json")["notes"]
    assert "a_farm" in read_json("a/run.json")["name"]
    assert read_json("a/kpis.json")["load_kwh"] == approx(farm_table(days=3).load_kw.sum())
    local_path(FILE)
    assert server.paths == ["/a/b/c%20d.csv"]


@pytest.mark.parametrize(
    ("body", "said"),
    [(CONTENT[::-1], "wrong checksum"), (CONTENT[:100], "could not be fetched")],
    ids=["other", "cut"],
)
def test_a_bad_download_leaves_no_file(server, body, said):
    server.body = body
    with pytest.raises(UserError, match=said):
        local_path(FILE)
    assert cached(server) == []


def test_jobs_that_fetch_at_once_share_one_download_and_mend_a_spoiled_copy(server):
    (server.cache / FILE.name).write_bytes(b"spoiled")
    with ThreadPoolExecutor(4) as pool:
        assert {path.read_bytes() for path in pool.map(local_path, [FILE] * 4)} == {CONTENT}
    assert len(server.paths) == 1 and cached(server) == [FILE.name]


def test_without_a_network_one_message_gives_the_address_and_the_place(server, monkeypatch):
    monkeypatch.setenv("ENERGYRL_DATA_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(UserError, match=rf"Download http://\S+/a/b/c%20d.csv .* {server.cache / FILE.name}"):
        local_path(FILE)


def test_a_folder_of_files_is_checked_and_nothing_is_fetched(server, monkeypatch):
    monkeypatch.setenv("ENERGYRL_DATA_DIR", ".")
    for content, said in ((None, "is missing"), (b"other", "another checksum")):
        if content:
            Path(FILE.name).write_bytes(content)
        with pytest.raises(UserError, match=said):
            local_path(FILE)
    Path(FILE.name).write_bytes(CONTENT)
    assert local_path(FILE) == Path(FILE.name) and not server.paths


@pytest.mark.usefixtures("published")
@pytest.mark.parametrize(
    ("site", "env", "totals_kwh"),
    [
        ("swiss_business", "dairy", {"load": 132_396.4, "pv": 201_704.1}),
        ("california_1", "dairy", {"load": 10_583, "pv": 7213}),
        ("california_2", "dairy", {"load": 9354, "pv": 5423}),
        ("solar_home", "dairy", {"load": 5938, "pv": 1296 * 4 / 1.04}),
        ("paper_plant", "hydrogen", {"pv": 6190}),
    ],
)
def test_the_sites_hold_their_published_energy(site, env, totals_kwh):
    read = system_for(f"env={env}", f"data=measured/{site}").site
    assert {name: np.nansum(read.series[name]) * read.step_hours for name in totals_kwh} == approx(
        totals_kwh, rel=5e-4
    )


DATES = ("data=ireland", "data.score_from=2023-03-01", "data.score_until=2023-04-01")


def test_dates_train_on_the_past_alone_and_score_one_unbroken_run():
    system = system_for(*DATES)
    split, time = system.split, system.site.local_time
    [[first, end]] = split.score.spans
    assert (str(time[first]), str(time[end])) == ("2023-03-01 00:00:00", "2023-04-01 00:00:00")
    assert split.train.spans.tolist() == [[0, first]] and not split.train.visible[first:].any()
    tuning = system_for(*DATES, "data.split=validation").split
    assert not tuning.score.visible[first:].any() and not set(tuning.score.steps) & set(tuning.train.steps)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("data.score_from=2031-01-01", "outside the data"),
        ("data.score_until=2023-03-01", "needs data.score_from"),
        ("data.score_from=2023-03-01 data.split=folds", "does not go with"),
        ("data.score_from=2023-03-01 data.score_until=2023-02-01", "leave nothing"),
        ("env.battery.start_soc=0.1 env.battery.min_soc=0.2", "must lie from"),
    ],
)
def test_dates_and_a_start_that_make_no_sense_are_refused(energyrl, words, said):
    assert said in energyrl("train", *words.split(), code=2).err


@pytest.mark.parametrize("extra", [(), ("env.peak_charge_per_kw_month=0.0001",)])
def test_the_charge_at_the_start_is_there_for_the_agent_and_for_the_optimum(extra):
    words = (
        "agent=msc",
        "data.tariff.price=0.2",
        "data.score_from=2023-01-10",
        "data.score_until=2023-01-11",
        *extra,
    )
    empty, half = kpis_for(*words), kpis_for(*words, "env.battery.start_soc=0.5")
    for name in ("cost", "cost_optimal"):
        assert empty[name] - half[name] == approx(0.2 * 6.75 * 0.95, abs=1e-3)
