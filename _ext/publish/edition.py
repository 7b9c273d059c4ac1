"""Say which version and commit built the book, and link to its repository if that is known.

The project holds no address. GitHub Actions gives it in the environment of the build, and without
it the buttons for Binder and the repository are left out.
"""

import html
import os
import subprocess
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config

import echolib
from publish import pdf


def _git(folder: Path, *arguments: str) -> str:
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, text=True)
    except OSError:  # no git
        return ""
    return done.stdout.strip() if done.returncode == 0 else ""


def _commit(folder: Path) -> tuple[str, bool]:
    """Return the commit of the checkout, or "", and whether its files have changed since."""
    if not (folder / ".git").exists():  # or git would answer for a repository around this folder
        return os.environ.get("GITHUB_SHA", ""), False
    commit = _git(folder, "rev-parse", "HEAD") or os.environ.get("GITHUB_SHA", "")
    return commit, bool(_git(folder, "status", "--porcelain", "--untracked-files=no"))


def _repository() -> str:
    name = os.environ.get("GITHUB_REPOSITORY")
    return f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{name}" if name else ""


def _stamp(commit: str, changed: bool, repository: str) -> str:
    built = f"Built by echolib {echolib.__version__}"
    if not commit:
        return f"{built}, from a copy with no record of its commit."
    short = f"<code>{html.escape(commit[:7])}</code>"
    if repository:
        short = f'<a href="{html.escape(f"{repository}/commit/{commit}")}">{short}</a>'
    return f"{built} from commit {short}{', with uncommitted changes' * changed}."


def configure(app: Sphinx, config: Config) -> None:
    (commit, changed), repository = _commit(Path(app.srcdir)), _repository()
    theme = config.html_theme_options
    theme["extra_footer"] += f'<p class="echo-edition">{_stamp(commit, changed, repository)}</p>'
    theme["extra_footer"] += pdf.PLACE_OF_LINK
    config.templates_path = [*config.templates_path, str(Path(__file__).with_name("templates"))]
    config.html_context["place_of_pdf_link"] = pdf.PLACE_OF_LINK
    # The commit, not a branch, so that Binder opens the very notebook that the page shows.
    theme.update(repository_url=repository, repository_branch=commit or "HEAD")
    if repository:
        theme.update(use_repository_button=True, repository_provider="github")
        theme["launch_buttons"] = {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        }


def drop_old_pdf(app: Sphinx) -> None:
    Path(app.outdir, pdf.NAME).unlink(missing_ok=True)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", configure, priority=100)  # before the theme reads its options
    app.connect("builder-inited", drop_old_pdf)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
