"""Saved replies. test_prometheus_live.py asks a real server."""

import json

import pytest
from tablefiles import read, refusal, rows, values

ICMP = "probe_icmp_duration_seconds"


def series(name, samples, step=15, **labels):
    labels = {"__name__": name, "source": "a", "instance": "b", "job": "blackbox"} | labels
    return {
        "metric": {label: text for label, text in labels.items() if text},
        "values": [[at * step, str(sample)] for at, sample in enumerate(samples)],
    }


def reply(*results):
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": results}})


def test_only_the_rtt_phase_is_read_and_failures_are_not_delays():
    rtt = series(ICMP, [0.0125, 0, "NaN", "+Inf", 0.013], phase="rtt")
    text = reply(series(ICMP, [0.5] * 5, phase="setup"), rtt)
    assert rows(read(text))[0] == (0, "a", "b", 12.5)
    assert values(text) == [12.5, None, None, None, 13]
    assert values(text, metric="loss") == [0, 1, None, None, 0]


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        (series("probe_success", [1]), "--metric loss"),
        (series("probe_duration_seconds", [0.1]), "not the round-trip time"),
        (series(ICMP, [0.1], phase="resolve"), "phase 'resolve'"),
        (series("probe_icmp_reply_hop_limit", [64]), "is not a delay"),
        (series("smokeping_response_duration_seconds_sum", [64]), "is not a delay"),
        (series("", [0.1]), "--unit s"),
        (series(ICMP, [0.1], source="", job=""), "--columns src="),
        (series(ICMP, []), "no samples"),
    ],
)
def test_what_is_not_a_delay_is_refused(result, reason):
    assert reason in refusal(reply(result))


def test_the_job_is_the_source_only_if_there_is_one_prober():
    plain = series(ICMP, [0.003], phase="rtt", source="")
    assert rows(read(reply(plain))) == [(0, "blackbox", "b", 3)]
    racks = reply(*(series(ICMP, [0.003], source="", rack=rack) for rack in "xy"))
    assert "--columns src=" in refusal(racks)
    assert read(racks, columns="src=rack").nodes == ("b", "x", "y")


def test_series_that_fall_on_one_path_are_pointed_out():
    both = reply(*(series(ICMP, [0.003], module=module) for module in ("v4", "v6")))
    assert "differ only in module" in " ".join(read(both).notes)


@pytest.mark.parametrize(
    ("label", "texts"),
    [("type", ["best", "mean", "worst", "std_dev"]), ("quantile", ["0.1", "0.5", "0.9", "0.99"])],
)
def test_of_several_statistics_the_typical_one_is_read(label, texts):
    results = [series("rtt_ms", [at + 1], **{label: text}) for at, text in enumerate(texts)]
    assert values(reply(*results)) == [2]


def test_telegraf_s_labels_and_promtool_s_output():
    ping = series("ping_average_response_ms", [3], source="", host="ams", url="fra")
    assert rows(read(json.dumps([ping]))) == [(0, "ams", "fra", 3)]


def test_errors_and_other_json():
    failed = {"status": "error", "errorType": "bad_data", "error": "parse error"}
    assert "Prometheus says: parse error" in refusal(json.dumps(failed))
    assert "not a Prometheus reply" in refusal(reply(1, "2"))


def test_success_is_loss_of_one_packet_each():
    read_back = read(reply(series("probe_success", [1, 1, 0])), metric="loss")
    assert (read_back.values.tolist(), read_back.sent.tolist()) == ([0, 0, 1], [1, 1, 1])


def test_other_exporters_and_labels():
    labels = {"source": "", "instance": "a", "target": "b"}
    names = ("ping_rtt_worst_seconds", "ping_rtt_mean_seconds", "ping_loss_ratio")
    text = reply(*(series(name, [0.5 / 2**at], **labels) for at, name in enumerate(names)))
    assert rows(read(text)) == [(0, "a", "b", 250)]
    assert values(text, metric="loss") == [0.125]
    assert read(text, columns="src=job,dst=instance").nodes == ("a", "blackbox")


def test_an_instant_query():
    result = {"metric": series("", [])["metric"], "value": [60, "0.002"]}
    assert rows(read(reply(result), unit="s")) == [(60, "a", "b", 2)]


def test_a_step_shorter_than_the_scrape_interval():
    scrapes = [0.012345, 0, 0, 0.012389]
    text = reply(series(ICMP, [sample for sample in scrapes for _ in range(3)], step=5))
    assert [(row[0], row[3]) for row in rows(read(text))] == [
        (0, 12.345),
        (15, None),
        (30, None),
        (45, 12.389),
    ]
    assert "left out 8 samples" in " ".join(read(text).notes)


@pytest.mark.parametrize("samples", [[0.01] * 4, [0.012, 0.012, 0.013, 0.012], [0.012345] * 40])
def test_equal_samples_that_can_be_real_are_kept(samples):
    assert len(read(reply(series(ICMP, samples)))) == len(samples)
