import codecs
import json
from functools import partial

import pytest

from railthread import load_timetable
from tests.cli.running import rows, run
from tests.client.relay import faulty_link
from tests.client.secured import secured_server
from tests.problems import DATA


@pytest.fixture
def jobs(server):
    return partial(run, "jobs", RAILTHREAD_SERVER=server.address)


def test_a_job_from_submission_to_deletion(jobs, tmp_path):
    submit = ("submit", DATA / "paper.json", "--request-id", tmp_path.as_posix())
    [job] = jobs(*submit).stdout.split()
    assert jobs(*submit).stdout.split() == [job]
    assert jobs(*submit, "--method", "groups").exit_code == 2

    verdict = "Optimal: 62 of 62 trains scheduled at a cost of 18,105."
    assert rows(jobs("watch", job).stdout)[-1] == verdict
    assert {"State finished", verdict} <= set(rows(jobs("get", job).stdout))
    assert json.loads(jobs("cancel", job, "--json").stdout)["state"] == "JOB_STATE_FINISHED"
    assert jobs("result", job, "--output", tmp_path / "plan.json").exit_code == 0
    assert load_timetable(tmp_path / "plan.json").objective == 18_105

    assert rows(jobs("list", "--limit", "1").stdout)[1].startswith(f"{job} finished")
    assert job not in jobs("list", "--state", "queued", "--json").stdout

    assert jobs("delete", job).exit_code == 0
    gone = jobs("get", job)
    assert gone.exit_code == 2
    assert job in gone.stderr


def test_watch_goes_on_over_a_link_that_drops(jobs, server, client):
    [job] = jobs("submit", DATA / "paper.json").stdout.split()
    problem_bytes = client.get_job_problem(job).ByteSize()
    *_, last = client.watch_job(job)
    # Past the problem and timetable that come first, and among the events.
    cut = problem_bytes + client.get_job(job).ByteSize() + 9_000
    with faulty_link(server.address, after_bytes=cut, drops=1) as link:
        result = jobs("watch", job, "--json", "--server", link)
    assert "Reconnected." in result.stderr
    assert result.stderr.count(" Group ") == 11
    assert json.loads(result.stdout)["objective"] == last.finished.objective


def test_each_security_setting_is_a_flag_and_a_variable(tmp_path):
    with secured_server(tmp_path, warm_workers=0) as (address, settings):
        settings["server"] = address
        variables = {f"RAILTHREAD_{name.upper()}": str(value) for name, value in settings.items()}
        assert run("jobs", "list", **variables).stdout == "No jobs.\n"

        token = settings.pop("token")
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
        refused = run("jobs", "list", *flags)
        assert refused.exit_code == 1
        assert "--token-file" in refused.stderr

        (tmp_path / "token").write_bytes(codecs.BOM_UTF8 + f"# desk 1\r\n{token}\r\n".encode())
        assert run("jobs", "list", *flags, "--token-file", tmp_path / "token").exit_code == 0
