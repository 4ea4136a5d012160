"""A second `jaxcredit demo`, on the cache that the first filled, beside importing libraries."""

import os
import subprocess
import sys
import tempfile

from benchmarks.timing import timed, use_cores

DEMO, IMPORTS = ("-m", "jaxcredit", "demo"), ("-c", "import jax, pandas")


def main():
    use_cores(1)
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"JAXCREDIT_CACHE": folder}
        variables.pop("JAX_COMPILATION_CACHE_DIR", None)

        def seconds(arguments):
            command = [sys.executable, *arguments]
            options = {"env": variables, "check": True, "capture_output": True}
            return timed(lambda: subprocess.run(command, **options))[0]

        print(f"first demo: {seconds(DEMO):.1f} s", flush=True)
        turns = [(seconds(DEMO), seconds(IMPORTS)) for _ in range(5)]
        demo, imports = map(min, zip(*turns, strict=True))
        size = sum(entry.stat().st_size for entry in os.scandir(folder))
    print(f"import jax, pandas: {imports:.2f} s")
    print(f"later demo: {demo:.2f} s, {demo / imports:.1f} times that; cache {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
