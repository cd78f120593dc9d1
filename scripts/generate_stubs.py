"""Write the Python code for proto/ into the client, or with --check fail if it is out of date."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = Path("railthread/v1")


def generate() -> dict[str, bytes]:
    """Return the generated files by name."""
    protos = sorted((ROOT / "proto" / PACKAGE).glob("*.proto"))
    services = [path for path in protos if path.stem.endswith("_service")]
    # protoc looks for the typing plugins on PATH.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        for outputs, sources in (
            (("python", "mypy"), protos),
            (("grpc_python", "mypy_grpc"), services),
        ):
            flags = [
                f"--{name}_out={'quiet:' * name.startswith('mypy')}{folder}" for name in outputs
            ]
            command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", *flags]
            subprocess.run([*command, *sources], check=True, env={**os.environ, "PATH": path})
        return {file.name: file.read_bytes() for file in (Path(folder) / PACKAGE).iterdir()}


def main() -> None:
    target = ROOT / "client" / PACKAGE
    fresh = generate()
    present = {file.name: file.read_bytes() for file in target.glob("*_pb2*")}
    stale = sorted(name for name in fresh | present if fresh.get(name) != present.get(name))
    if "--check" in sys.argv and stale:
        sys.exit(f"Generated code is out of date; run `make stubs`: {', '.join(stale)}")
    for name in stale:
        if name in fresh:
            (target / name).write_bytes(fresh[name])
        else:
            (target / name).unlink()


if __name__ == "__main__":
    main()
