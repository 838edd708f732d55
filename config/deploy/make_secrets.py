"""Makes a random password for each user of the broker's ACL and each database role. It replaces none."""

import argparse
import re
import secrets
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROLES = ("postgres", "dmi", "dmi_reader")


def make_secrets(folder: Path, acl: Path) -> None:
    users = re.findall(r"^user +([\w-]+)\s*$", acl.read_text("utf-8-sig"), re.MULTILINE)
    # Compose mounts a file with the owner and mode that it has here, and each container has a user of its own.
    # So the outer folder is what keeps others out.
    folder.mkdir(exist_ok=True)
    folder.chmod(0o700)
    (folder / ".gitignore").write_bytes(b"*\n")
    for server, names in (("mqtt", users), ("database", ROLES)):
        (folder / server).mkdir(exist_ok=True)
        (folder / server).chmod(0o755)
        for path in (folder / server / name for name in names):
            if not path.exists():
                path.write_bytes(secrets.token_hex(24).encode())
                print(f"Wrote {path}")
            path.chmod(0o644)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    try:
        make_secrets(HERE.parents[1] / "secrets", HERE / "mosquitto" / "acl")
    except OSError as error:
        raise SystemExit(f"{error.filename}: {error.strerror}") from None
