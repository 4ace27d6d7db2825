import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import episym

ROOT = Path(__file__).resolve().parents[1]


def test_importing_the_package_loads_no_library():
    script = "import sys, episym; assert len(episym.__all__) > 60 and not {'sympy', 'numpy'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


def test_every_name_in_the_stub_loads():
    assert [getattr(episym, name).__name__ for name in episym.__all__] == episym.__all__


def test_no_two_classes_share_a_name():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "episym").rglob("*.py"))
    counts = Counter(name for text in sources for name in re.findall(r"^class (\w+)", text, re.MULTILINE))
    assert [name for name, count in counts.items() if count > 1] == []
