"""Running `requite` in this process."""

from click.testing import CliRunner, Result

from app.cli.main import main


def run(*arguments: object) -> Result:
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def refusal(*arguments: object) -> str:
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert (result.exit_code != 0, result.stdout) == (True, "")
    return result.stderr
