import re
import subprocess
import sys
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "integrating.md").read_text()


def test_the_example_prints_what_the_page_says(service):
    example, printed = (
        re.search(f"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("python", "text")
    )
    environment = service.environment() | {"no_proxy": "127.0.0.1"}
    command = [sys.executable, "-c", example]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.stdout == printed, done.stderr
