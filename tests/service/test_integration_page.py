import re
import subprocess
import sys
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "integrating.md").read_text()


def block(kind):
    """The page's first block of code of that kind."""
    return re.search(f"```{kind}\n(.*?)```", PAGE, re.S)[1]


def test_the_example_prints_what_the_page_says(service):
    environment = service.environment() | {"no_proxy": "127.0.0.1"}
    command = [sys.executable, "-c", block("python")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.stdout == block("text"), done.stderr
