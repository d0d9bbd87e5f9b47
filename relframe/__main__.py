"""``python -m relframe``."""

import sys
from pathlib import Path

from relframe.cli import main

# With -m, Python puts the working directory first; nothing there is to be imported unasked.
if not sys.flags.safe_path and sys.path[0] == str(Path.cwd()):
    del sys.path[0]
main(prog_name="relframe")
