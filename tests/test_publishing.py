"""The files that GitHub and Binder read agree with the project, and the build takes its address."""

import subprocess
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

import echolib as el
from publish import edition

ROOT = Path(__file__).parents[1]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_only_main_deploys_and_only_that_job_may_write():
    workflow = yaml.safe_load(read(".github/workflows/book.yml"))
    tests = workflow["jobs"]
    deploy = tests.pop("deploy")
    assert workflow["permissions"] == {}
    assert all(job["permissions"] == {"contents": "read"} for job in tests.values())
    assert (deploy["if"], deploy["needs"]) == ("github.ref == 'refs/heads/main'", list(tests))
    oldest = tests["quick"]["strategy"]["matrix"]["python"][0]
    assert tomllib.loads(read("pyproject.toml"))["project"]["requires-python"] == f">={oldest}"


def test_binder_includes_the_pins():
    lines = read("binder/requirements.txt").splitlines()
    (included,) = (line.removeprefix("-r ") for line in lines if line.startswith("-r "))
    assert (ROOT / "binder" / included).samefile(ROOT / "requirements.txt")


def test_the_citation_has_this_version_and_the_paper():
    citation = yaml.safe_load(read("CITATION.cff"))
    assert citation["version"] == el.__version__
    assert citation["references"][0]["url"] in read("_config.yml")


@pytest.fixture
def theme(tmp_path, monkeypatch):
    """Return a function that gives the theme's options for a book in `tmp_path`."""
    for name in ("GITHUB_REPOSITORY", "GITHUB_SERVER_URL", "GITHUB_SHA"):
        monkeypatch.delenv(name, raising=False)

    def configure():
        options = {"extra_footer": ""}
        config = SimpleNamespace(html_theme_options=options, templates_path=[], html_context={})
        edition.configure(SimpleNamespace(srcdir=tmp_path), config)
        return options

    return configure


def test_with_no_address_there_is_no_button(theme):
    options = theme()
    assert not options["repository_url"] and "launch_buttons" not in options
    assert f"echolib {el.__version__}, from a copy with no record" in options["extra_footer"]


def test_the_address_comes_from_the_environment(theme, monkeypatch):
    monkeypatch.setenv("GITHUB_REPOSITORY", "owner/name")
    monkeypatch.setenv("GITHUB_SHA", "abcdef0123")
    options = theme()
    assert options["repository_branch"] == "abcdef0123" and options["launch_buttons"]
    assert 'href="https://github.com/owner/name/commit/abcdef0123"' in options["extra_footer"]


def test_the_footer_names_the_commit_and_admits_changes(theme, tmp_path):
    def git(*arguments):
        author = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
        return subprocess.check_output(["git", *author, *arguments], cwd=tmp_path, text=True)

    (tmp_path / "page.md").write_text("first")
    for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
        git(*step)
    assert f"<code>{git('rev-parse', 'HEAD')[:7]}</code>." in theme()["extra_footer"]
    (tmp_path / "page.md").write_text("second")
    assert "with uncommitted changes" in theme()["extra_footer"]
