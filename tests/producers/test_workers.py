"""Workers as processes, and what becomes of them when things fail."""

import random
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient

import quadlog
from tests.support.command import QUADLOG, cli, eventually, running
from tests.support.examples import PREFIX, SCHEMA, held, insert, select
from tests.support.kafka import fresh_url

EVERYTHING = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


def worker(role, folder, url, *more, **options):
    return running("worker", "--log-level", "warning", role, folder, "--log", url, *more, **options)


def reports(url):
    return {(each.role, Path(each.place).name): each for each in quadlog.status(url).workers}


def is_at(url, role, name, version):
    report = reports(url).get((role, name))
    return report is not None and (report.state, report.version) == ("running", version)


def stop(*processes):
    for process in processes:
        process.send_signal(signal.SIGTERM)
    assert [process.wait(60) for process in processes] == [0] * len(processes)


def create(tmp_path, url):
    with quadlog.open(tmp_path / "projector", log=url) as db:
        insert(db, SCHEMA, "onto")


def test_each_worker_reports_its_version_and_a_standby_takes_over(tmp_path, log_url):
    create(tmp_path, log_url)
    with ExitStack() as stack:
        first = stack.enter_context(worker("projector", tmp_path / "projector", log_url))
        eventually(lambda: is_at(log_url, "projector", "projector", 1))
        others = [
            stack.enter_context(worker(role, tmp_path / name, log_url))
            for role, name in (("projector", "standby"), ("history", "projector"))
        ]
        cli("update", log_url, PREFIX + "INSERT DATA { :n a :Neuron }")
        eventually(lambda: is_at(log_url, "standby", "standby", 2) and is_at(log_url, "history", "projector", 2))
        stop(first)
        assert cli("update", log_url, PREFIX + "INSERT DATA { :n a :Organ }", "--json", code=3).json()["version"] == 3
        eventually(lambda: is_at(log_url, "projector", "standby", 3))
        assert "projector\t2\t1\tstopped" in cli("status", log_url).out
        stop(*others)


def test_a_replica_starts_from_a_snapshot_and_never_decides(tmp_path, log_url):
    create(tmp_path, log_url)
    snapshot = cli("snapshot", tmp_path / "projector").out.strip()
    with quadlog.open(tmp_path / "projector") as db:
        insert(db, ":n a :Neuron")
    with running(
        "worker", "replica", tmp_path / "replica", "--log", log_url, "--snapshot", snapshot, stderr=subprocess.PIPE
    ) as replica:
        eventually(lambda: is_at(log_url, "replica", "replica", 2))
        stop(replica)
        assert b"restored a snapshot" in replica.stderr.read()
    with quadlog.open(tmp_path / "replica", replica=True, timeout=0.5) as db:
        assert select(db, "SELECT ?x { ?x a :Cell }") == [":n"]
        with pytest.raises(quadlog.OutcomeUnknown):
            insert(db, ":m a :Neuron")


@pytest.mark.timeout(600)
def test_2000_events_survive_killed_projectors_and_a_restarted_broker(tmp_path, local_broker):
    url, chance = fresh_url(local_broker), random.Random(3)
    create(tmp_path, url)
    with ExitStack() as stack:
        followers = [stack.enter_context(worker(role, tmp_path / role, url)) for role in ("replica", "history")]
        projector = stack.enter_context(worker("projector", tmp_path / "projector", url))
        command = [sys.executable, Path(__file__).with_name("sender.py"), url]
        senders = [
            stack.enter_context(subprocess.Popen([*command, f"p{n}", "500"], stdout=subprocess.PIPE, text=True))
            for n in range(4)
        ]
        for sender in senders:
            stack.callback(sender.kill)
        for turn in range(3):
            reached = quadlog.status(url).version
            eventually(lambda reached=reached: quadlog.status(url).version > min(reached, 2000))
            time.sleep(chance.uniform(0.1, 1.5))
            if turn == 1:
                local_broker.restart()
            projector.kill()
            projector.wait()
            projector = stack.enter_context(worker("projector", tmp_path / "projector", url))
        acknowledged = [line.split() for sender in senders for line in sender.communicate(timeout=300)[0].splitlines()]
        eventually(lambda: all(is_at(url, role, role, 2001) for role in ("projector", "replica", "history")))
        stop(projector, *followers)

    assert len(acknowledged) == 2000
    with quadlog.open(tmp_path / "projector") as db, quadlog.open(tmp_path / "replica", replica=True) as replica:
        assert sorted([record.event_id, str(record.version)] for record in db.changes(1)) == sorted(acknowledged)
        assert select(db, EVERYTHING) == select(replica, EVERYTHING)
        assert select(db, "SELECT (COUNT(DISTINCT ?u) AS ?n) { ?s :uuid ?u ; :at ?t }") == ["500"]
        with quadlog.open(tmp_path / "history", replica=True) as history:
            assert held(history, inferred=True) == held(db, inferred=True)
            assert len(held(history, inferred=True)) == len(select(db, "SELECT * { GRAPH ?g { ?s ?p ?o } }"))
        assert db.verify().problems == ()


def test_a_frozen_projector_that_was_replaced_publishes_nothing_more(tmp_path, kafka_url, record_property):
    url, random_update = kafka_url, PREFIX + "INSERT { :a :id ?id } WHERE { BIND(UUID() AS ?id) }"
    create(tmp_path, url)
    with worker("projector", tmp_path / "projector", url, stderr=subprocess.PIPE) as old:
        eventually(lambda: is_at(url, "projector", "projector", 1))
        with worker("projector", tmp_path / "successor", url) as new:
            eventually(lambda: is_at(url, "standby", "successor", 1))
            old.send_signal(signal.SIGSTOP)
            frozen = time.monotonic()
            cli("update", url, random_update)
            record_property("takeover seconds", round(time.monotonic() - frozen, 1))
            # On waking it still takes itself for the leader, and decides version 2 with another UUID.
            old.send_signal(signal.SIGCONT)
            cli("update", url, random_update)
            eventually(lambda: is_at(url, "standby", "projector", 3) and is_at(url, "projector", "successor", 3))
            stop(old, new)
            assert b"another projector has taken over" in old.stderr.read()
    with (
        quadlog.open(tmp_path / "projector", replica=True) as a,
        quadlog.open(tmp_path / "successor", replica=True) as b,
    ):
        assert (a.version, select(a, EVERYTHING)) == (3, select(b, EVERYTHING))
        assert (len(select(a, "SELECT * { :a :id ?id }")), a.verify().problems) == (2, ())


def test_sigterm_stops_every_worker_cleanly_with_the_broker_down(tmp_path, local_broker):
    url, roles = fresh_url(local_broker), ("projector", "replica", "history")
    create(tmp_path, url)
    with ExitStack() as stack:
        workers = [stack.enter_context(worker(role, tmp_path / role, url)) for role in roles]
        eventually(lambda: all(is_at(url, role, role, 1) for role in roles))
        local_broker.stop(kill=True)
        stop(*workers)


def failure(role, folder, *more):
    done = subprocess.run([*QUADLOG, "worker", role, folder, *more], capture_output=True, text=True, timeout=120)
    assert (done.returncode in (1, 2), "Traceback" in done.stderr) == (True, False), done
    return done.stderr


@pytest.mark.parametrize("topic", ["updates", "changes"])
def test_a_deleted_topic_stops_a_running_worker(tmp_path, broker, kafka_url, topic):
    create(tmp_path, kafka_url)
    admin = AdminClient({"bootstrap.servers": broker.address})
    with worker(
        "projector" if topic == "updates" else "replica", tmp_path / "projector", kafka_url, stderr=subprocess.PIPE
    ) as process:
        eventually(lambda: reports(kafka_url))
        for future in admin.delete_topics([f"{kafka_url.rpartition('/')[2]}.{topic}"]).values():
            future.result()
        assert process.wait(90) == 1
        assert f".{topic} has been deleted" in process.stderr.read().decode()
    assert "has been deleted" in failure("projector", tmp_path / "projector")


def test_a_truncated_topic_stops_a_worker(tmp_path, broker, kafka_url):
    create(tmp_path, kafka_url)
    admin = AdminClient({"bootstrap.servers": broker.address})
    for future in admin.delete_records([TopicPartition(f"{kafka_url.rpartition('/')[2]}.changes", 0, 1)]).values():
        future.result()
    assert "was truncated" in failure("replica", tmp_path / "replica", "--log", kafka_url)


@pytest.mark.parametrize("role", ["projector", "history"])
def test_a_store_made_from_another_log_stops_a_worker(tmp_path, log_url, role):
    create(tmp_path, log_url)
    with quadlog.open(tmp_path / "other") as other:
        insert(other, ":a :p 1")
    assert "was made from another log" in failure(role, tmp_path / "other", "--log", log_url)
    with quadlog.open(tmp_path / "other") as other:
        assert held(other) == [":a :p 1 @default"]
