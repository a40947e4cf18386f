import re

import pytest

from tests.helpers import ROOT

LAYERS = ["commands", "studies", "reports", "runs", "agents", "envs", "physics", "series"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "energyrl_cli" / layer).rglob("*.py")]
    used = set(re.findall(r"(?:from|import) energyrl_cli\.(\w+)", "\n".join(sources)))
    assert used and not used & set(LAYERS[: LAYERS.index(layer)])
