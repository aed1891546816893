import subprocess
import sys

from tests.support.plants import PUMP, pump_data
from tests.support.service import serving

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
]


def test_no_input_gives_a_500_or_an_answer_outside_the_document(tmp_path):
    with serving(tmp_path) as (process, api):
        api.send_columns(api.create(PUMP | {"id": "tracker"}), *pump_data())
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json"]
        options = [
            "--checks",
            ",".join(CHECKS),
            "--phases",
            "examples,fuzzing",
            "--max-examples",
            "8",
            "--seed",
            "1",
        ]
        result = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[-6000:] + result.stderr
        assert "Traceback" not in process.output
